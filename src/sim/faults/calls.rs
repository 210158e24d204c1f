//! Faults on requests and replies.

use super::fault::Family;
use super::{CallId, Fault, FaultKind, Faulty, Output, Task};
use crate::model::Timestamp;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::log::without_listen_key;
use crate::sim::wire::{Dialect, Request, Response};

/// A call that is in flight.
pub(super) struct Held {
    call: CallId,
    pub kind: FaultKind,
    method: String,
    path: String,
    query: String,
    body: Vec<u8>,
    headers: Vec<(String, String)>,
    /// What it is to be answered, unless it has yet to execute.
    response: Option<Response>,
}

impl Held {
    pub fn request(&self) -> Request<'_> {
        let Self { method, path, query, body, headers, .. } = self;
        Request { method, path, query, body, headers }
    }
}

impl Faulty {
    pub fn call(&mut self, wall: Timestamp, request: &Request) -> CallId {
        self.catch_up(wall);
        self.last_id += 1;
        let (call, dialect) = (CallId(self.last_id), self.venue.protocol.dialect());
        if request.is_control() {
            let response = self.control(wall, request);
            self.reply(wall, call, Some(response));
        } else if let Some((kind, refusal)) = self.enforce_penalty(wall) {
            self.turn_away(request, kind, Some(&refusal));
            self.reply(wall, call, Some(refusal));
        } else if let Some(fault) = self.spring(wall, |fault| waits_for(fault, dialect, request)) {
            self.strike_call(wall, call, request, &fault);
        } else {
            let response = self.execute(wall, request);
            self.reply(wall, call, Some(response));
        }
        call
    }

    pub(super) fn release(&mut self, wall: Timestamp, mut held: Held) {
        if held.kind == FaultKind::RequestLate {
            held.response = Some(self.execute(wall, &held.request()));
            self.venue.log.blame(held.kind.as_str());
        }
        self.reply(wall, held.call, held.response);
    }

    fn strike_call(&mut self, wall: Timestamp, call: CallId, request: &Request, fault: &Fault) {
        use FaultKind::*;
        let (kind, Request { method, path, query, body, headers }) = (fault.kind, *request);
        self.count(kind, format!("{method} {}", without_listen_key(path)));
        if matches!(kind, RateLimited | Banned) {
            let refusal = self.impose_penalty(wall, kind, fault.length);
            self.turn_away(request, kind, Some(&refusal));
            return self.reply(wall, call, Some(refusal));
        }
        let mut response = self.failure(kind);
        match kind {
            RequestLate => {}
            ReplyLost | ReplyLate | ErrorExecuted | TimeoutExecuted => {
                let truth = self.execute(wall, request);
                self.venue.log.blame(kind.as_str());
                response = response.or((kind == ReplyLate).then_some(truth));
            }
            _ => self.turn_away(request, kind, response.as_ref()),
        }
        let (method, path, query, body) = (method.into(), path.into(), query.into(), body.into());
        let held = Held { call, kind, method, path, query, body, headers: headers.into(), response };
        self.schedule(wall + fault.length, Task::Call(held));
    }

    /// The error with which a kind of fault answers, if it has one.
    fn failure(&mut self, kind: FaultKind) -> Option<Response> {
        use FaultKind::*;
        let bare = |status, body: &str| Response { status, headers: Vec::new(), body: body.into(), code: None };
        let error = |status, code, message| self.venue.refusal(ApiError::new(code, message).with_status(status));
        Some(match kind {
            ErrorUnexecuted | ErrorExecuted => match self.random.u8(..3) {
                0 => error(500, -1000, "An unknown error occurred while processing the request."),
                1 => error(503, -1000, "Unknown error, please check your request or try again later."),
                _ => bare(502, "<html><body><h1>502 Bad Gateway</h1></body></html>"),
            },
            TimeoutUnexecuted | TimeoutExecuted => error(
                if self.random.bool() { 408 } else { 503 },
                -1007,
                "Timeout waiting for response from backend server. Send status unknown; execution status unknown.",
            ),
            Unavailable => bare(503, "Service Unavailable."),
            Overloaded => error(503, -1008, "Request throttled by system-level protection."),
            _ => return None,
        })
    }

    fn execute(&mut self, wall: Timestamp, request: &Request) -> Response {
        if let Some(refusal) = self.maintenance() {
            self.turn_away(request, FaultKind::Maintenance, Some(&refusal));
            return refusal;
        }
        let response = self.venue.request(wall, request);
        self.count_distortions(request, &response);
        response
    }

    /// Logs a call that the venue never sees.
    fn turn_away(&mut self, request: &Request, kind: FaultKind, refusal: Option<&Response>) {
        let params = self.venue.protocol.dialect().params(request).unwrap_or_default();
        let (status, code) = refusal.map_or((0, None), |refusal| (refusal.status, refusal.code));
        self.venue.log.record(request.method, request.path, &params, status, code);
        self.venue.log.blame(kind.as_str());
    }

    /// The events that a call caused go out ahead of its reply.
    fn reply(&mut self, wall: Timestamp, call: CallId, response: Option<Response>) {
        self.collect(wall);
        if let Some(response) = &response {
            self.note_warning(wall, response);
        }
        self.outputs.push(Output::Reply { call, response });
    }
}

fn waits_for(fault: &Fault, dialect: &dyn Dialect, request: &Request) -> bool {
    fault.kind.family() == Family::Call
        && fault.method.as_ref().is_none_or(|method| method.eq_ignore_ascii_case(request.method))
        && fault.path.as_ref().is_none_or(|path| path == request.path)
        && (fault.kind != FaultKind::Overloaded
            || dialect.params(request).is_ok_and(|it| dialect.is_entry(request, &it)))
}

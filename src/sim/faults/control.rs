//! The `/sim/` routes that script faults.

use std::time::Duration;

use rust_decimal::Decimal;

use super::calls::Held;
use super::{Fault, FaultKind, Faulty, Task, Unfit};
use crate::model::{Symbol, Timestamp, millis, number};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array, json};
use crate::sim::wire::log::without_listen_key;
use crate::sim::wire::params::Params;
use crate::sim::wire::{Dialect, Request, Response};

const PARAMS: [&str; 10] = ["kind", "count", "ms", "shift", "method", "path", "stream", "symbol", "qty", "price"];

impl Faulty {
    pub(super) fn control(&mut self, wall: Timestamp, request: &Request) -> Response {
        let outcome = match (request.method, request.path) {
            ("POST", "/sim/fault") => Params::parse(request.query, request.body)
                .and_then(|params| read_fault(&params))
                .and_then(|fault| Ok(self.inject(wall, fault)?)),
            ("POST", "/sim/calm") => {
                self.calm(wall);
                Ok(())
            }
            ("GET", "/sim/faults") => Ok(()),
            _ => return self.venue.request(wall, request),
        };
        let outcome = outcome.map_err(|error| error.in_words_of(self.venue.protocol.dialect()));
        Response::new(outcome.map(|()| json(&self.report(wall))), Vec::new())
    }

    fn report(&self, wall: Timestamp) -> Object {
        let tally = self.tally();
        let count = |kind| tally.struck.get(kind).copied().unwrap_or(0);
        let counts = FaultKind::ALL.iter().fold(Object::default(), |all, kind| all.with(kind.as_str(), &count(kind)));
        let armed = self.armed.iter().filter(|armed| armed.expires > wall).map(|armed| armed.fault.kind);
        let held = self.agenda.iter().filter_map(|((due, _), task)| match task {
            Task::Call(held) => {
                Some(in_flight(self.venue.protocol.dialect(), held).with("remainingMs", &millis(due.since(wall))))
            }
            Task::Frame(_) => None,
        });
        object! {
            "counts": counts, "violations": tally.violations, "chaos": self.chaos.is_some(),
            "armed": armed.collect::<Vec<_>>(), "lasting": self.spells.iter().map(|spell| spell.kind).collect::<Vec<_>>(),
            "held": array(held),
        }
    }
}

fn in_flight(dialect: &dyn Dialect, held: &Held) -> Object {
    let request = held.request();
    let params = dialect.params(&request).unwrap_or_default();
    let names = ["newClientOrderId", "clientAlgoId", "origClientOrderId", "clientOrderId", "listClientOrderId"];
    let (client_id, path) = (names.iter().find_map(|name| params.text(name)), without_listen_key(request.path));
    object! { "fault": held.kind, "method": request.method, "path": path, "clientOrderId": client_id }
}

fn read_fault(params: &Params) -> Result<Fault, ApiError> {
    // A misspelt filter would quietly strike the wrong call.
    if let Some(name) = params.0.keys().find(|name| !PARAMS.contains(&name.as_str())) {
        return Err(ApiError::new(-1103, format!("`{name}` is not one of {}", PARAMS.join(", "))));
    }
    let kind = params.required::<String>("kind")?.parse::<FaultKind>();
    let usual = Fault::from(kind.map_err(|problem| ApiError::new(-1130, problem))?);
    let duration = |name| Ok::<_, ApiError>(params.optional::<u32>(name)?.map(|ms| Duration::from_millis(ms.into())));
    let qty = params.text("qty").map(|text| number::parse(text).ok_or_else(|| ApiError::invalid("qty")));
    let fault = Fault {
        count: params.optional("count")?.unwrap_or(usual.count),
        length: duration("ms")?.unwrap_or(usual.length),
        shift: duration("shift")?.unwrap_or(usual.shift),
        method: params.optional("method")?,
        path: params.optional("path")?,
        stream: params.optional("stream")?,
        symbol: params.text("symbol").map(|text| Symbol::from(text.to_uppercase().as_str())),
        qty: qty.transpose()?,
        price: params.optional("price")?,
        ..usual
    };
    match fault {
        Fault { count: 0, .. } => Err(ApiError::invalid("count")),
        Fault { price: Some(price), .. } if price == Decimal::ZERO => Err(ApiError::invalid("price")),
        _ => Ok(fault),
    }
}

impl From<Unfit> for ApiError {
    fn from(unfit: Unfit) -> Self {
        match unfit {
            Unfit::Refused(rejection) => rejection.into(),
            _ => Self::new(-1020, unfit.to_string()).with_status(409),
        }
    }
}

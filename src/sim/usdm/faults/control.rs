//! The `/sim/` routes that script faults.

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::Decimal;

use super::calls::Held;
use super::{Fault, FaultKind, Faulty, Task, Unfit};
use crate::model::{Symbol, Timestamp, millis, number};
use crate::sim::usdm::error::ApiError;
use crate::sim::usdm::json::{Object, array, json};
use crate::sim::usdm::params::Params;
use crate::sim::usdm::{Request, Response};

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
        Response::new(outcome.map(|()| json(&self.report(wall))), Vec::new())
    }

    fn report(&self, wall: Timestamp) -> Object {
        let tally = self.tally();
        let counts: BTreeMap<_, _> =
            FaultKind::ALL.iter().map(|kind| (kind, tally.struck.get(kind).copied().unwrap_or(0))).collect();
        let armed = self.armed.iter().filter(|armed| armed.expires > wall).map(|armed| armed.fault.kind);
        let held = self.agenda.iter().filter_map(|((due, _), task)| match task {
            Task::Call(held) => Some(in_flight(held).with("remainingMs", &millis(due.since(wall)))),
            Task::Frame(_) => None,
        });
        object! {
            "counts": counts, "violations": tally.violations, "chaos": self.chaos.is_some(),
            "armed": armed.collect::<Vec<_>>(), "lasting": self.spells.iter().map(|spell| spell.kind).collect::<Vec<_>>(),
            "held": array(held),
        }
    }
}

fn in_flight(held: &Held) -> Object {
    let request = held.request();
    let params = Params::parse(request.query, request.body).unwrap_or_default();
    let client_id = ["newClientOrderId", "clientAlgoId", "origClientOrderId"].iter().find_map(|name| params.text(name));
    object! { "fault": held.kind, "method": request.method, "path": request.path, "clientOrderId": client_id }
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
        symbol: params.text("symbol").map(Symbol::typed),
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

//! Places, amends or cancels several orders in one call. Each succeeds or fails by itself.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use super::{Futures, wire};
use crate::model::{Reply, Request};
use crate::venue::Gateway;
use crate::venue::budget::Cost;
use crate::venue::call::Call;

const PATH: &str = "batchOrders";
pub const BATCH_SIZE: u8 = 5;
/// Any batch of orders counts as a full one against the limits, which is too dear for fewer than this.
const WORTHWHILE: usize = 3;

impl Futures {
    pub(super) async fn batch(&self, requests: Vec<Request>) -> Vec<Reply> {
        let Some(call) = self.joint_call(&requests) else {
            return join_all(requests.into_iter().map(|request| self.perform(request))).await;
        };
        let results = self.trading().change_each::<wire::PlainOrder>(call, requests.len()).await;
        let reports = results.into_iter().map(|result| result.map(|order| order.map(Into::into)));
        let subjects = requests.iter().filter_map(Request::subject);
        subjects.zip(reports).map(|((order, action), report)| Reply::Order(order.id.clone(), action, report)).collect()
    }

    /// None when single calls would do better.
    fn joint_call(&self, requests: &[Request]) -> Option<Call> {
        if let Request::Cancel(first) = requests.first()? {
            let ids: Vec<_> = requests.iter().filter_map(Request::subject).map(|(order, _)| &order.id).collect();
            let call = Call::signed(Method::DELETE, self.base.path(PATH), 1).urgent().with("symbol", &first.symbol);
            return Some(call.with("origClientOrderIdList", json!(ids)));
        }
        // Unlike a single order, a batch has weight, and must not crowd out the reads of the account.
        if requests.len() < WORTHWHILE || !self.trading().has_weight_to_spare() {
            return None;
        }
        let single = |request: &Request| match request {
            Request::Place { order, deadline } => Some(self.placement(order, *deadline)),
            Request::Amend { order, deadline } => Some(self.amendment(order, *deadline)),
            _ => None,
        };
        let singles = requests.iter().map(single).collect::<Option<Vec<_>>>()?;
        let (first, deadline) = (singles.first()?, singles.iter().map(|it| it.deadline).min()?);
        let cost = Cost { weight: BATCH_SIZE.into(), orders: BATCH_SIZE.into(), ..first.cost };
        let fields: Vec<BTreeMap<_, _>> =
            singles.iter().map(|call| call.params.iter().map(|it| (&it.name, &it.value)).collect()).collect();
        let call = Call::signed(first.method.clone(), self.base.path(PATH), 0).with("batchOrders", json!(fields));
        Some(Call { cost, deadline, ..call })
    }
}

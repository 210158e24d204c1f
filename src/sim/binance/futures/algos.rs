//! Algo orders.

use rust_decimal::{Decimal, dec};

use super::terms::order_request;
use super::{Call, Reply, done, reply};
use crate::model::number::tidy;
use crate::model::{Reach, TriggerKind, TriggerSource};
use crate::sim::binance::ids::lookup;
use crate::sim::binance::spelling::{self, OrderType, Spelled};
use crate::sim::exchange::{Algo, AlgoRequest, Condition, Lookup, Rejection};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::page::is_remembered;
use crate::sim::wire::params::Params;

pub fn place(call: &mut Call) -> Reply {
    let params = call.params;
    if params.required::<String>("algoType")? != "CONDITIONAL" {
        return Err(ApiError::invalid("algoType"));
    }
    let kind = params.required("type")?;
    let request = AlgoRequest {
        condition: condition(call, kind)?,
        order: order_request(call, params, kind, "clientAlgoId")?,
        source: params.optional("workingType")?.unwrap_or(TriggerSource::Last),
        price_protect: params.flag("priceProtect")?,
    };
    reply(receipt(&call.desk()?.place_algo(request)?))
}

fn condition(call: &Call, kind: OrderType) -> Result<Condition, ApiError> {
    let (params, percent_max) = (call.params, if call.protocol.is_inverse() { dec!(10) } else { dec!(20) });
    let level = |kind| Ok(Condition::Level { kind, price: params.required("triggerPrice")? });
    match kind {
        OrderType::Limit | OrderType::Market => Err(ApiError::invalid("type")),
        OrderType::Stop | OrderType::StopMarket => level(TriggerKind::Stop),
        OrderType::TakeProfit | OrderType::TakeProfitMarket => level(TriggerKind::TakeProfit),
        OrderType::Trailing => {
            let percent = params.required("callbackRate")?;
            if !(dec!(0.1)..=percent_max).contains(&percent) {
                return Err(ApiError::new(-2007, "Invalid callBack rate."));
            }
            let callback = percent / Decimal::ONE_HUNDRED;
            Ok(Condition::Trail { activation: params.optional("activatePrice")?, callback, extreme: None })
        }
    }
}

pub fn cancel(call: &mut Call) -> Reply {
    let lookup = named(call.params)?;
    let algo = call.desk()?.cancel_algo(&lookup)?;
    reply(object! { "algoId": algo.id, "clientAlgoId": algo.client_id, "code": "200", "msg": "success" })
}

pub fn cancel_all(call: &mut Call) -> Reply {
    let symbol = call.symbol()?;
    call.desk()?.cancel_all_algos(&symbol);
    done("The operation of cancel all open order is done.")
}

pub fn query(call: &mut Call) -> Reply {
    let algo = call.margin()?.account.find_algo(&named(call.params)?);
    reply(algo_details(algo.filter(|algo| is_remembered(*algo, call.now.market)).ok_or(Rejection::NoSuchOrder)?))
}

pub fn open(call: &mut Call) -> Reply {
    let (is_wanted, id) = (call.symbol_filter()?, call.params.optional::<u64>("algoId")?);
    let algos = call.margin()?.account.waiting_algos();
    Ok(array(algos.filter(|algo| is_wanted(&algo.symbol) && id.is_none_or(|id| id == algo.id)).map(algo_details)))
}

fn named(params: &Params) -> Result<Lookup, ApiError> {
    lookup(params, "algoId", "clientAlgoId")
}

fn receipt(algo: &Algo) -> Object {
    let terms = &algo.terms;
    let common = object! {
        "algoId": algo.id, "clientAlgoId": algo.client_id, "algoType": "CONDITIONAL",
        "orderType": spelling::algo_type(algo), "symbol": algo.symbol, "side": terms.side.spelled(),
        "positionSide": terms.position_side.spelled(), "timeInForce": spelling::time_in_force(terms),
        "quantity": terms.qty, "algoStatus": spelling::algo_status(&algo.status),
        "triggerPrice": tidy(algo.condition.level(terms.side).unwrap_or_default()),
        "price": terms.price.unwrap_or_default(), "selfTradePreventionMode": spelling::self_trade(terms),
        "workingType": algo.source.spelled(), "priceMatch": "NONE",
        "closePosition": terms.reach == Reach::WholePosition,
        "priceProtect": algo.price_protect, "reduceOnly": terms.is_exit(), "createTime": algo.created,
        "updateTime": algo.updated, "triggerTime": algo.triggered.unwrap_or_default(),
        "goodTillDate": spelling::good_till(terms),
    };
    let Condition::Trail { activation, callback, extreme } = algo.condition else { return common };
    common.and(object! {
        "activatePrice": activation.or(extreme).unwrap_or_default(),
        "callbackRate": tidy(callback * Decimal::ONE_HUNDRED),
    })
}

pub fn algo_details(algo: &Algo) -> Object {
    let child = algo.child;
    receipt(algo)
        .with("actualOrderId", &child.map(|child| child.id.to_string()).unwrap_or_default())
        .with("actualPrice", &child.unwrap_or_default().average_price)
        .with_some("actualQty", child.map(|child| child.filled))
        .with_some("actualType", child.map(|_| spelling::order_type(&algo.terms)))
}

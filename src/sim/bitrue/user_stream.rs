//! The listen key, and the stream of orders and balances that it opens.

use rust_decimal::Decimal;
use serde::Deserialize;

use super::codes::UNKNOWN_LISTEN_KEY;
use super::pings::Pings;
use super::spelling::{channel_name, client_id, in_contracts, order_type, statuses, wire_id};
use super::{Call, Reply, reply};
use crate::model::number::tidy;
use crate::model::{Asset, Instrument, Timestamp};
use crate::sim::exchange::{BalanceCause, BalanceUpdate, Change, Event, Listings, Notice, Order, Origin};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::log::RequestLog;
use crate::sim::wire::params::Params;
use crate::sim::wire::sockets::{Content, News, Outbox, Scene, Session};
use crate::sim::wire::spelled::Spelled;

pub const PATH: &str = "/stream";
const CHANNEL: &str = "user_account_update";

pub fn open_key(call: &mut Call) -> Reply {
    let key = call.keyring.open_listen_key(call.now.wall, &call.account)?;
    reply(object! { "msg": "succ", "code": 200, "data": object! { "listenKey": key } })
}

pub fn renew_key(call: &mut Call) -> Reply {
    check_key(call)?;
    call.keyring.renew_listen_key(call.now.wall, &call.account)?;
    reply(object! { "msg": "succ", "code": 200 })
}

pub fn close_key(call: &mut Call) -> Reply {
    check_key(call)?;
    call.keyring.cut_listen_key_short(call.now.wall, &call.account);
    reply(object! { "msg": "succ", "code": 200 })
}

fn check_key(call: &Call) -> Result<(), ApiError> {
    let key = call.path.rsplit('/').next().unwrap_or_default();
    if call.keyring.listener(key) == Some(&call.account) { Ok(()) } else { Err(unknown_key()) }
}

fn unknown_key() -> ApiError {
    ApiError::new(UNKNOWN_LISTEN_KEY, "This listenKey does not exist.")
}

pub struct Socket {
    key: String,
    is_subscribed: bool,
    pings: Pings,
}

#[derive(Deserialize)]
struct Command {
    event: String,
    params: Option<Subscription>,
}

#[derive(Deserialize)]
struct Subscription {
    channel: String,
}

impl Socket {
    pub fn open(scene: &Scene, params: &Params) -> Result<Self, ApiError> {
        let key =
            params.text("listenKey").or(params.text("streams")).filter(|key| scene.keyring.listener(key).is_some());
        Ok(Self { key: key.ok_or_else(unknown_key)?.into(), is_subscribed: false, pings: Pings::new(scene.wall) })
    }
}

impl Session for Socket {
    fn path(&self) -> &'static str {
        PATH
    }

    fn receive(&mut self, scene: &Scene, text: &str, out: &mut Outbox, log: &mut RequestLog) -> bool {
        match serde_json::from_str(text) {
            Ok(Command { event, .. }) if event == "pong" => self.pings.take_pong(),
            Ok(Command { event, params: Some(Subscription { channel }) }) if channel == CHANNEL => {
                log.record_command(&event, PATH, channel);
                if matches!(event.as_str(), "sub" | "unsub") {
                    self.is_subscribed = event == "sub";
                    out.send(
                        Content::Reply,
                        "",
                        object! { "event": CHANNEL, "status": "ok", "ts": scene.server_time }.text(),
                    );
                }
            }
            _ => {}
        }
        true
    }

    fn hear(&mut self, scene: &Scene, news: &News, out: &mut Outbox) {
        match news {
            News::Due if self.pings.go_on(scene.wall, out) => {
                out.send(Content::Reply, "", object! { "event": "ping", "ts": scene.server_time.to_string() }.text());
            }
            News::Expired(_, key) if *key == self.key => out.send(Content::Farewell, "", String::new()),
            News::Account(notice)
                if self.is_subscribed && scene.keyring.listener(&self.key) == Some(&notice.account) =>
            {
                if let Some((name, fields)) = event(scene.market.exchange.listings(), notice) {
                    out.send(Content::User, name, object! { "e": name, "E": notice.time }.and(fields).text());
                }
            }
            _ => {}
        }
    }

    fn next_due(&self) -> Timestamp {
        self.pings.next
    }
}

/// Trigger orders and margin calls go untold.
fn event(listings: &Listings, Notice { asset, time, event, .. }: &Notice) -> Option<(&'static str, Object)> {
    match event {
        Event::Order { order, change, .. } => {
            let instrument = &listings.get(&order.symbol)?.instrument;
            Some(("ORDER_TRADE_UPDATE", object! { "o": order_update(instrument, order, change, asset) }))
        }
        Event::Balance(update) => {
            Some(("ACCOUNT_UPDATE", object! { "T": time, "a": account_update(listings, update, asset) }))
        }
        _ => None,
    }
}

/// The order's size is in the coin on USDT-M, and what has filled is in contracts.
fn order_update(instrument: &Instrument, order: &Order, change: &Change, asset: &Asset) -> Object {
    let (terms, id, price) = (&order.terms, wire_id(order.id), order.terms.price.unwrap_or_default());
    let (execution, last_qty, last_price, fill) = match (change, order.origin) {
        // Nothing has traded, but it says so all the same.
        (Change::Accepted | Change::Amended { .. }, _) => ("NEW", terms.qty, price, None),
        (Change::Traded(fill), Origin::Liquidation) => ("LIQUIDATION", fill.qty, fill.price, Some(fill)),
        (Change::Traded(fill), Origin::Deleveraging) => ("ADL", fill.qty, fill.price, Some(fill)),
        (Change::Traded(fill), _) => ("TRADE", fill.qty, fill.price, Some(fill)),
        (Change::Ended, _) => ("CANCEL", Decimal::ZERO, Decimal::ZERO, None),
    };
    object! {
        "s": channel_name(instrument).to_uppercase(), "i": id,
        "c": client_id(order).map_or_else(|| id.to_string(), ToString::to_string), "S": terms.side.spelled(),
        "o": order_type(terms), "x": execution, "X": statuses(order).1, "q": terms.qty, "p": price,
        "l": in_contracts(instrument, last_qty), "L": last_price, "z": in_contracts(instrument, order.filled),
        "ap": order.average_price(), "n": fill.map(|fill| fill.fee).unwrap_or_default(), "N": asset,
        "t": fill.map_or(0, |fill| fill.id), "T": fill.map(|fill| fill.time).unwrap_or_default(), "m": false, "R": false,
    }
}

fn account_update(listings: &Listings, update: &BalanceUpdate, asset: &Asset) -> Object {
    let reason = match update.cause {
        BalanceCause::Trade | BalanceCause::Insurance => "ORDER",
        BalanceCause::Funding(_) => "FUNDING_FEE",
        BalanceCause::MarginMode | BalanceCause::PositionMargin => "MARGIN_TRANSFER",
        BalanceCause::Transfer => "TRANSFER",
    };
    let isolated = tidy(update.wallet - update.cross_wallet);
    let balance =
        object! { "a": asset, "cw": tidy(update.cross_wallet), "lb": "0", "iw": isolated, "bc": update.change };
    let positions = update.position.iter().filter_map(|view| {
        Some(object! {
            "s": channel_name(&listings.get(&view.symbol)?.instrument).to_uppercase(), "pa": view.qty().abs(),
            "ep": tidy(view.holding.position.entry), "ps": view.side.spelled(),
        })
    });
    object! { "m": reason, "B": [balance] }.with_some("P", update.position.is_some().then(|| array(positions)))
}

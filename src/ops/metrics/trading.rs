//! The gauges of money, positions, orders and limits.

use prometheus::Result;
use rust_decimal::Decimal;

use super::scrape::Scrape;
use crate::model::{Activity, LimitUse, Phase, Scope, Side, StrategySummary, Summary, Vitals};
use crate::ops::Status;

pub fn show(scrape: &Scrape, status: &Status) -> Result<()> {
    accounts(scrape, &status.summary)?;
    positions(scrape, &status.summary, &status.vitals)?;
    profits(scrape, &status.summary)?;
    strategies(scrape, &status.summary)?;
    limits(scrape, &status.limits)
}

fn accounts(scrape: &Scrape, summary: &Summary) -> Result<()> {
    let accounts = || summary.accounts.iter().map(|(id, it)| ([id.as_str()], it));
    let equity = accounts().map(|(id, it)| (id, it.equity));
    scrape.gauge(("equity", "Wallet plus unrealized profit, in the account's currency."), ["account"], equity)?;
    let ratios = accounts().map(|(id, it)| (id, it.margin_ratio));
    scrape.gauge(("margin_ratio", "Maintenance margin over margin balance."), ["account"], ratios)
}

fn positions(scrape: &Scrape, summary: &Summary, vitals: &Vitals) -> Result<()> {
    let positions = || summary.positions.iter().map(|it| ([it.account.as_str(), it.symbol.as_str()], it));
    let sizes = positions().map(|(id, it)| (id, it.qty));
    scrape.gauge(("position_qty", "Open position, negative when short."), ["account", "symbol"], sizes)?;
    let profits = positions().map(|(id, it)| (id, it.unrealized_pnl));
    scrape.gauge(("unrealized_pnl", "Profit of an open position at the mark."), ["account", "symbol"], profits)?;
    let side = |side| if side == Side::Buy { "long" } else { "short" };
    let worths =
        vitals.holdings.iter().map(|it| ([it.account.as_str(), it.symbol.as_str(), side(it.side)], it.notional));
    scrape.gauge(("position_notional", "What an open position is worth."), ["account", "symbol", "side"], worths)?;
    let prices = vitals.markets.iter().filter_map(|it| Some(([it.account.as_str(), it.symbol.as_str()], it.price?)));
    scrape.gauge(("price", "The mid of the latest quote, or else the mark."), ["account", "symbol"], prices)
}

fn profits(scrape: &Scrape, summary: &Summary) -> Result<()> {
    let each = |amount: fn(&StrategySummary) -> Decimal| {
        summary.strategies.iter().map(move |(id, it)| ([id.as_str()], amount(it)))
    };
    let by = ["strategy"];
    scrape.gauge(("realized_pnl", "Realized profit before fees and funding."), by, each(|it| it.realized_pnl))?;
    scrape.gauge(("fees", "Fees paid."), by, each(|it| it.fees))?;
    scrape.gauge(("funding", "Funding received."), by, each(|it| it.funding))?;
    scrape.gauge(("interest", "Interest paid on loans."), by, each(|it| it.interest))?;
    let booked = each(|it| it.realized_pnl - it.fees - it.interest + it.funding);
    let open = summary.positions.iter().filter_map(|it| Some(([it.strategy.as_ref()?.as_str()], it.unrealized_pnl)));
    let help = "Realized and unrealized profit, after fees, funding and interest.";
    scrape.gauge(("net_pnl", help), by, booked.chain(open))
}

fn strategies(scrape: &Scrape, summary: &Summary) -> Result<()> {
    let strategies = || summary.strategies.iter().map(|(id, it)| (id.as_str(), it));
    let statuses = strategies().flat_map(|(id, it)| {
        Activity::ALL.iter().map(move |status| ([id, status.as_str()], u8::from(*status == it.status)))
    });
    scrape.gauge(("strategy_status", "1 for a strategy's present status."), ["strategy", "status"], statuses)?;
    let started = strategies().map(|(id, it)| ([id], u8::from(it.started)));
    scrape.gauge(
        ("strategy_started", "1 once a strategy has the data that it needs to run."),
        ["strategy"],
        started,
    )?;
    let none = strategies()
        .flat_map(|(id, _)| [Phase::Pending, Phase::Unknown, Phase::Open].map(|phase| ([id, phase.as_str()], 0)));
    let orders = summary.open_orders.iter().map(|it| ([it.strategy.as_str(), it.status.as_str()], 1));
    scrape.gauge(("open_orders", "Orders that have not ended."), ["strategy", "status"], none.chain(orders))
}

fn limits(scrape: &Scrape, limits: &[LimitUse]) -> Result<()> {
    let each = |figure: fn(&LimitUse) -> Decimal| {
        limits.iter().map(move |it| match &it.scope {
            Scope::Account(id) => (["account", id.as_str(), it.name.as_str()], figure(it)),
            Scope::Strategy(id) => (["strategy", id.as_str(), it.name.as_str()], figure(it)),
        })
    };
    let by = ["scope", "name", "limit"];
    scrape.gauge(("limit_used", "How much of a risk limit is in use, in its own unit."), by, each(|it| it.used))?;
    scrape.gauge(("limit_allowed", "What a risk limit allows, in its own unit."), by, each(|it| it.allowed))?;
    let tripped = each(|it| u8::from(it.is_tripped).into());
    scrape.gauge(("limit_tripped", "1 while a risk limit has stopped trading."), by, tripped)
}

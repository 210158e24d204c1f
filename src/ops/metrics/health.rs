//! The gauges of the process, its streams, its countdowns and its request budgets.

use prometheus::Result;
use rust_decimal::Decimal;

use super::scrape::Scrape;
use crate::model::{BudgetUse, MarketVitals, Vitals};
use crate::ops::Status;

pub fn show(scrape: &Scrape, status: &Status) -> Result<()> {
    process(scrape, status)?;
    streams(scrape, &status.vitals)?;
    countdowns(scrape, status)?;
    connections(scrape, status)?;
    budgets(scrape, status)
}

fn seconds(millis: i64) -> Decimal {
    Decimal::new(millis, 3)
}

fn process(scrape: &Scrape, status: &Status) -> Result<()> {
    let Status { summary, vitals, backlog, .. } = status;
    let build = [env!("CARGO_PKG_VERSION"), summary.mode.as_str()];
    scrape.gauge(("build_info", "Always 1."), ["version", "mode"], [(build, 1)])?;
    scrape.single(("healthy", "1 while /healthz passes."), u8::from(status.troubles(None).is_empty()))?;
    let help = "1 while the state cannot be stored, so that entries are refused.";
    scrape.single(("store_failing", help), u8::from(vitals.is_store_failing))?;
    scrape.total(("events_total", "Events that the engine has handled."), [], [([], summary.counts.events)])?;
    let depths =
        [(["account"], backlog.account_events), (["market"], backlog.market_events), (["answers"], backlog.answers)];
    scrape.gauge(
        ("queue_depth", "Events that wait for the engine, and answers that it waits for."),
        ["queue"],
        depths,
    )?;
    let help = "Quotes, marks and books that newer ones replaced while the engine was behind.";
    scrape.total(("conflated_events_total", help), [], [([], backlog.conflated)])
}

fn streams(scrape: &Scrape, vitals: &Vitals) -> Result<()> {
    let accounts = || vitals.accounts.iter().map(|(id, it)| (id.as_str(), it));
    let up = accounts().flat_map(|(id, it)| {
        [([id, "user"], u8::from(it.is_user_stream_up)), ([id, "market"], u8::from(it.are_feeds_up))]
    });
    scrape.gauge(("stream_up", "1 while a stream is flowing."), ["account", "stream"], up)?;
    let reconciled = accounts().map(|(id, it)| ([id], u8::from(it.is_reconciled)));
    scrape.gauge(("reconciled", "1 while the bot's books agree with the venue's."), ["account"], reconciled)?;
    let ages = |feed, age: fn(&MarketVitals) -> Option<i64>| {
        let markets = vitals.markets.iter();
        markets.filter_map(move |it| Some(([it.account.as_str(), it.symbol.as_str(), feed], seconds(age(it)?))))
    };
    let ages = ages("quote", |it| it.quote_age_ms).chain(ages("mark", |it| it.mark_age_ms));
    scrape.gauge(("data_age_seconds", "Since the latest price arrived."), ["account", "symbol", "feed"], ages)
}

fn countdowns(scrape: &Scrape, Status { summary, vitals, .. }: &Status) -> Result<()> {
    let covers = summary.accounts.iter().flat_map(|(id, it)| {
        it.cover.iter().map(move |(symbol, cover)| ([id.as_str(), symbol.as_str(), cover.as_str()], 1))
    });
    let help = "1 for what would become of a symbol's resting entries if the bot fell silent.";
    scrape.gauge(("countdown_cover", help), ["account", "symbol", "cover"], covers)?;
    let left = (vitals.markets.iter())
        .filter_map(|it| Some(([it.account.as_str(), it.symbol.as_str()], seconds(it.heartbeat_left_ms?))));
    let help = "Until the venue cancels a symbol's orders, unless its countdown is renewed.";
    scrape.gauge(("heartbeat_left_seconds", help), ["account", "symbol"], left)
}

fn connections(scrape: &Scrape, status: &Status) -> Result<()> {
    let connections = || status.connections.iter().map(|(id, it)| ([id.as_str()], it));
    let reconnects = connections().map(|(id, it)| (id, it.reconnects));
    scrape.total(("reconnects_total", "Streams that ended or failed to open."), ["account"], reconnects)?;
    let skipped = connections().map(|(id, it)| (id, it.skipped_messages));
    scrape.total(("skipped_messages_total", "Malformed or unknown messages from the venue."), ["account"], skipped)?;
    let offsets = connections().map(|(id, it)| (id, seconds(it.clock_offset_ms)));
    scrape.gauge(("clock_offset_seconds", "How far the venue's clock is ahead of the bot's."), ["account"], offsets)
}

fn budgets(scrape: &Scrape, status: &Status) -> Result<()> {
    let each = |figure: fn(&BudgetUse) -> Decimal| {
        let windows = status.connections.iter().flat_map(|(id, it)| it.budget.iter().map(move |window| (id, window)));
        windows
            .map(move |(id, it)| ([id.to_string(), it.name.to_string(), format!("{}s", it.window_seconds)], figure(it)))
    };
    let by = ["account", "budget", "window"];
    let help = "Spent of a request budget in its present window.";
    scrape.gauge(("request_budget_used", help), by, each(|it| it.used.into()))?;
    scrape.gauge(("request_budget_allowed", "What the venue allows in a window."), by, each(|it| it.allowed.into()))?;
    let help = "How much longer the venue has barred such requests.";
    scrape.gauge(("request_bar_seconds", help), by, each(|it| seconds(it.barred_ms)))
}

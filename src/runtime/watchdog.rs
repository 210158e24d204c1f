//! A dead-man's switch outside the bot: it cancels one account's entries when the bot stops vouching for them.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};
use url::Url;

use super::Error;
use super::connect::refused;
use super::probe::{Probe, Silence};
use crate::config::Span;
use crate::model::{AccountId, ClientIds, Failure, Mode, OrderReport, Outcome, Reply, Request, Symbol, backoff};
use crate::ops::HealthQuery;
use crate::venue::{Gateway, Network, confirm_key_trades};

const POLL_AT_LEAST_EVERY: Duration = Duration::from_secs(5);
/// Sweeps start two seconds apart, since each takes much of the request budget.
const FIRST_SWEEP_BACKOFF: u32 = 4;
const CANCELS_AT_ONCE: usize = 8;

pub struct Watchdog<'a> {
    /// The config's `name`.
    pub bot: &'a str,
    pub mode: Mode,
    pub account: &'a AccountId,
    pub health: &'a Url,
    pub after: Duration,
    pub gateway: &'a dyn Gateway,
    pub network: &'a dyn Network,
    /// Those that the bot trades just now, for a venue that lists orders only by symbol.
    pub symbols: &'a dyn Fn(&AccountId) -> BTreeSet<Symbol>,
}

impl Watchdog<'_> {
    /// Ends only at the start, if it could never do its job.
    pub async fn watch(self) -> Result<Infallible, Error> {
        let (Self { bot, account, .. }, address) = (&self, self.health.origin().ascii_serialization());
        if let Err(Silence::Stranger) = self.ask(false).await {
            let cause = format!("{address} is not `{bot}` in {} mode with an account `{account}`", self.mode);
            return Err(Error::Input(format!("{cause}; check --bot and --mode, and use the bot's own config")));
        }
        match self.try_key().await {
            Err(failure) if failure.outcome == Outcome::Rejected => return Err(refused(account)(failure)),
            Err(failure) => tracing::warn!("cannot reach the venue of account `{account}` now: {failure}"),
            Ok(()) => {}
        }
        tracing::info!(
            "watching {bot} at {address}; its entries on `{account}` go after {} of silence",
            Span(self.after)
        );
        let (heard, last_heard) = watch::channel(Instant::now());
        tokio::select! {
            never = self.listen(heard) => Ok(never),
            never = self.guard(last_heard) => Ok(never),
        }
    }

    fn books(&self) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        self.gateway.open_orders((self.symbols)(self.account))
    }

    async fn try_key(&self) -> Result<(), Failure> {
        self.books().try_for_each(async |_| Ok(())).await?;
        if let Some(instrument) = self.gateway.instruments().await?.iter().find(|instrument| instrument.trading) {
            confirm_key_trades(self.gateway, &instrument.symbol).await?;
        }
        Ok(())
    }

    async fn listen(&self, heard: watch::Sender<Instant>) -> Infallible {
        let (Self { bot, account, .. }, mut last) = (self, None);
        loop {
            let answer = self.ask(true).await;
            if answer.is_ok() {
                heard.send_replace(Instant::now());
            }
            match &answer {
                _ if last.as_ref() == Some(&answer) => {}
                Ok(()) => tracing::info!("{bot} is in charge of `{account}`"),
                Err(why) => tracing::warn!("{bot} does not vouch for `{account}`: {why}"),
            }
            last = Some(answer);
            sleep(POLL_AT_LEAST_EVERY.min(self.after / 4)).await;
        }
    }

    /// It names the bot, so that another at the same address cannot answer for it.
    async fn ask(&self, is_watching: bool) -> Result<(), Silence> {
        let (bot, mode, account) = (Some(self.bot.into()), Some(self.mode), Some(self.account.clone()));
        let probe = Probe { health: self.health, network: self.network, patience: self.after / 2 };
        probe.ask(HealthQuery { bot, mode, account, is_watching }).await
    }

    /// Sweeps go on while the silence lasts, because an order may have been on its way.
    async fn guard(&self, mut last_heard: watch::Receiver<Instant>) -> Infallible {
        let (mut due, mut sweeps) = (Instant::now() + self.after, 0);
        loop {
            tokio::select! {
                biased;
                Ok(()) = last_heard.changed() => (due, sweeps) = (*last_heard.borrow() + self.after, 0),
                () = sleep_until(due) => {
                    if sweeps == 0 {
                        tracing::warn!("{} is silent; cancelling its entries on `{}`", self.bot, self.account);
                    }
                    self.books().for_each_concurrent(None, |book| self.sweep(book)).await;
                    due = Instant::now() + backoff(FIRST_SWEEP_BACKOFF.saturating_add(sweeps));
                    sweeps = sweeps.saturating_add(1);
                }
            }
        }
    }

    async fn sweep(&self, book: Result<Vec<OrderReport>, Failure>) {
        let (account, ids) = (self.account, ClientIds::new(self.bot, 0));
        let orders = match book {
            Ok(orders) => orders,
            Err(failure) => return tracing::error!("cannot read the orders on `{account}`; will try again: {failure}"),
        };
        let entries = orders.iter().filter(|order| ids.is_ours(&order.client_id) && !order.is_exit());
        let cancels = stream::iter(entries).for_each_concurrent(CANCELS_AT_ONCE, async |entry| {
            let OrderReport { client_id: id, symbol, .. } = entry;
            match self.cancel(entry).await {
                Ok(()) => tracing::info!("cancelled {id} on {account}:{symbol}"),
                Err(failure) if failure.is_not_found() => {
                    tracing::info!("{id} on {account}:{symbol} has ended already")
                }
                Err(failure) => tracing::error!("cannot cancel {id} on {account}:{symbol}; will try again: {failure}"),
            }
        });
        cancels.await;
    }

    async fn cancel(&self, entry: &OrderReport) -> Result<(), Failure> {
        match self.gateway.perform(Request::Cancel(entry.reference())).await {
            Reply::Order(.., Err(failure)) => Err(failure),
            _ => Ok(()),
        }
    }
}

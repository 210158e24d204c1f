//! Notices a feed that has gone quiet on a socket that is still open. Each feed is judged by itself.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Engine;
use crate::market::Market;
use crate::model::{Alert, Effect, Errand, Feed, InstrumentId, Now, Quote, Stream, Timestamp};

const QUIET: Duration = Duration::from_secs(15);
const CHECK_EVERY: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Silence {
    checked_at: Timestamp,
    probed_at: Timestamp,
    /// Found quiet at the last check. A second finding is needed, because the message may have been on its way.
    suspects: BTreeSet<(InstrumentId, Feed)>,
    /// The time of a streamed quote that a fresh read has contradicted.
    outdated_quotes: BTreeMap<InstrumentId, Timestamp>,
}

impl Silence {
    /// A thin market may truly not change for minutes, so only the venue can tell us that we have missed a quote.
    pub fn compare(&mut self, id: &InstrumentId, market: &Market, read: &Quote) {
        if let Some(held) = market.quote.filter(|held| Quote { time: held.time, ..*read } != *held) {
            self.outdated_quotes.insert(id.clone(), held.time);
        }
    }

    fn is_quiet(&self, id: &InstrumentId, market: &Market, feed: Feed, now: Now) -> bool {
        let quoted_at = market.quote.map(|quote| quote.time);
        match feed {
            Feed::Quotes => is_old(market.quote_seen, now) && self.outdated_quotes.get(id) == quoted_at.as_ref(),
            Feed::Marks => is_old(market.mark_seen, now),
            // A quote changes only when the book does.
            Feed::Book => market.book.as_ref().is_some_and(|book| Some(book.time + QUIET) < quoted_at),
            Feed::Candles(interval) => {
                market.closed_until(interval).is_some_and(|closed| interval.end_of(closed) + QUIET < now.market)
            }
            // Nothing tells a quiet trade stream from a quiet market.
            Feed::Trades => false,
        }
    }
}

/// On both clocks, so that a simulated market that is slow or waiting for us does not count.
fn is_old(seen: Option<Now>, now: Now) -> bool {
    seen.is_some_and(|seen| now.wall.since(seen.wall) >= QUIET && now.market.since(seen.market) >= QUIET)
}

impl Engine {
    pub(super) fn listen_for_silence(&mut self) {
        let (now, state) = (self.turn.now, &mut self.state);
        let silence = &mut state.silence;
        if now.wall.since(silence.checked_at) < CHECK_EVERY {
            return;
        }
        silence.checked_at = now.wall;
        if now.wall.since(silence.probed_at) >= QUIET {
            silence.probed_at = now.wall;
            for (id, _) in state.markets.watched().iter().filter(|(_, market)| is_old(market.quote_seen, now)) {
                state.errands.add(&id.account, Errand::Prices(id.symbol.clone()));
            }
        }
        let is_quiet = |(id, feed): &(&InstrumentId, Feed)| {
            state.markets.get(id).is_some_and(|it| silence.is_quiet(id, it, *feed, now))
        };
        let quiet: BTreeSet<_> = state.feeds.live().filter(is_quiet).map(|(id, feed)| (id.clone(), feed)).collect();
        for (id, feed) in quiet.intersection(&silence.suspects) {
            self.turn.effects.alert(Alert::SilentStream, format!("the {feed} of {id} have gone silent; reconnecting"));
            self.turn.effects.push(Effect::Reconnect(id.account.clone(), Stream::Market(*feed)));
        }
        silence.suspects = &quiet - &silence.suspects;
    }
}

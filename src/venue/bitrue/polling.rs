//! Polls for marks always, and for books and bars whenever the stream has not brought them.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

use super::Bitrue;
use crate::model::{Failure, Feed, Mark, MarketEvent, Symbol, Timestamp, VenueEvent};
use crate::venue::{Outlet, Wanted};

/// Between rounds of polling, and that much again for each symbol.
const ROUND: Duration = Duration::from_secs(1);
/// After this long without a message, a feed is read over REST.
const SILENCE: Duration = Duration::from_secs(3);

impl Bitrue {
    /// Feeds count as flowing from the start, since this stands in for any that is not.
    pub(super) async fn keep_polling(&self, outlet: &Arc<dyn Outlet>, mut feeds: watch::Receiver<Wanted>) {
        let mut announced = Wanted::new();
        loop {
            let wanted = feeds.borrow_and_update().clone();
            for (symbol, feed) in &wanted {
                let is_new = !announced.contains(&(symbol.clone(), *feed));
                // Whatever goes on failing shows as data that is too old.
                _ = self.poll(outlet, symbol, *feed, is_new, &wanted).await;
            }
            if wanted != announced {
                outlet
                    .send(VenueEvent::Feeds { feeds: (&wanted - &announced).into_iter().collect(), live: true })
                    .await;
            }
            let symbols = wanted.iter().filter(|(_, feed)| *feed == Feed::Quotes).count();
            announced = wanted;
            let pause = ROUND * (1 + u32::try_from(symbols).unwrap_or(0));
            if let Ok(Err(_)) = tokio::time::timeout(pause, feeds.changed()).await {
                return;
            }
        }
    }

    async fn poll(
        &self,
        outlet: &Arc<dyn Outlet>,
        symbol: &Symbol,
        feed: Feed,
        is_new: bool,
        wanted: &Wanted,
    ) -> Result<(), Failure> {
        let now = self.link.or_now(Timestamp::default());
        match feed {
            Feed::Book if is_new => self.publish_depth(outlet, symbol, self.depth(symbol).await?, wanted).await,
            Feed::Quotes if self.is_silent(symbol) => {
                self.publish_depth(outlet, symbol, self.depth(symbol).await?, wanted).await
            }
            Feed::Marks if !is_new => {
                let mark = self.mark(symbol).await?;
                let at_mid = || self.memory().heard.mids.get(symbol).map(Mark::at_mid);
                if let Some(mark) = mark.or_else(at_mid) {
                    self.link.publish(outlet, symbol.clone(), MarketEvent::Mark(mark)).await;
                }
            }
            // On the stream a bar closes only when the next one trades.
            Feed::Candles(interval) => {
                let closed = *self
                    .memory()
                    .heard
                    .closed_until
                    .entry((symbol.clone(), interval))
                    .or_insert(interval.open_of(now));
                if now >= interval.end_of(closed) + SILENCE {
                    for bar in
                        self.history(symbol, interval).await?.into_iter().filter(|bar| bar.end() + SILENCE <= now)
                    {
                        self.publish_bar(outlet, symbol, bar).await;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Says so when that begins.
    fn is_silent(&self, symbol: &Symbol) -> bool {
        let heard = &mut self.memory().heard;
        let is_silent = heard.streamed_at.entry(symbol.clone()).or_insert_with(Instant::now).elapsed() >= SILENCE;
        if !is_silent {
            heard.polled.remove(symbol);
        } else if heard.polled.insert(symbol.clone()) {
            let account = &self.link.account;
            tracing::warn!(
                "the stream of {account}:{symbol} is silent, so its book and bars are polled; trades cannot be"
            );
        }
        is_silent
    }
}

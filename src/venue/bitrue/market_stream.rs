//! The market stream, whose frames are gzipped and whose pings are JSON.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use futures_util::FutureExt;
use serde_json::json;
use tokio::sync::watch;
use tokio::time::Instant;
use url::Url;

use super::market::{INTERVALS, channel_name};
use super::{Bitrue, wire};
use crate::model::{Candle, Feed, Instrument, MarketEvent, Stream, Symbol, Timestamp};
use crate::venue::json::Unreadable;
use crate::venue::socket::{Ended, Reconnects, Socket};
use crate::venue::tap::{Tap, Tapped};
use crate::venue::{Outlet, Wanted, ending_in};

struct Channel {
    rules: Instrument,
    feed: Feed,
    /// The bar that is still open. A new one closes it.
    open: Option<Candle>,
}

fn channel((symbol, feed): &(Symbol, Feed)) -> Option<String> {
    let kind = match feed {
        Feed::Quotes | Feed::Book => "depth_step0".into(),
        Feed::Trades => "trade_ticker".into(),
        Feed::Candles(interval) => format!("kline_{}", INTERVALS.iter().find(|(known, _)| known == interval)?.1),
        Feed::Marks => return None,
    };
    Some(format!("market_{}_{kind}", channel_name(symbol.as_str())))
}

fn command(event: &str, channel: &str) -> String {
    json!({ "event": event, "params": { "channel": channel, "cb_id": channel } }).to_string()
}

/// A raw stream gets the whole message.
fn read(text: &str) -> Result<Tapped<'_>, Unreadable> {
    Ok(match serde_json::from_str(text)? {
        wire::Frame { ping: Some(ping), .. } => Tapped::Answer(format!(r#"{{"pong":{}}}"#, ping.get())),
        wire::Frame { status: Some(status), channel, .. } if status != "ok" => {
            Tapped::Refused(format!("{channel:.80}"))
        }
        wire::Frame { channel, tick: Some(_), .. } => Tapped::Data(channel, text),
        _ => Tapped::Nothing,
    })
}

impl Bitrue {
    fn stream_url(&self) -> Url {
        ending_in(&self.link.urls.stream, "/kline-api/ws", "")
    }

    pub(super) fn tap(&self) -> Tap {
        Tap {
            url: self.stream_url(),
            spell: |name| Some(name.replacen("_e-", "_e_", 1).replace('-', "")),
            subscribe: |names| names.iter().map(|name| command("sub", name)).collect(),
            read,
        }
    }

    pub(super) async fn keep_market_stream(&self, outlet: &Arc<dyn Outlet>, mut wanted: watch::Receiver<Wanted>) {
        let mut reconnects =
            Reconnects::new(format!("the market stream of {}", self.link.account), &self.link.counters);
        while wanted.wait_for(|wanted| !wanted.is_empty()).await.is_ok() {
            let Err(why) = self.follow_market(outlet, &mut wanted).await;
            reconnects.after(why).await;
        }
    }

    async fn follow_market(
        &self,
        outlet: &Arc<dyn Outlet>,
        feeds: &mut watch::Receiver<Wanted>,
    ) -> Result<Infallible, Ended> {
        let mut socket = self.link.open(self.stream_url(), outlet).await?;
        let restart = self.link.restart(Stream::Market(Feed::Book));
        restart.notified().now_or_never();
        let (mut wanted, mut channels) = (Wanted::new(), BTreeMap::new());
        feeds.mark_changed();
        loop {
            tokio::select! {
                biased;
                () = restart.notified() => return Err("a feed on it went silent".into()),
                Ok(()) = feeds.changed() => {
                    wanted = feeds.borrow_and_update().clone();
                    self.resubscribe(&mut socket, &mut channels, &wanted).await?;
                }
                wake = socket.wait(false) => {
                    let Some(text) = socket.take(wake).await? else { continue };
                    let handled = match read(&text) {
                        Ok(Tapped::Answer(pong)) => Ok(socket.send(pong).await?),
                        Ok(Tapped::Refused(channel)) => return Err(format!("the venue refused `{channel}`")),
                        Ok(Tapped::Data(name, text)) if let Some(channel) = channels.get_mut(&name) => {
                            self.on_tick(outlet, channel, text, &wanted).await
                        }
                        other => other.map(drop),
                    };
                    handled.unwrap_or_else(|why| self.link.skip_message(&why));
                }
            }
        }
    }

    async fn resubscribe(
        &self,
        socket: &mut Socket,
        channels: &mut BTreeMap<String, Channel>,
        wanted: &Wanted,
    ) -> Result<(), Ended> {
        let fresh = |it: &(Symbol, Feed)| {
            Some((channel(it)?, Channel { rules: self.link.rules(&it.0).ok()?, feed: it.1, open: None }))
        };
        let old = std::mem::take(channels);
        channels.extend(wanted.iter().filter_map(fresh));
        for name in old.keys().filter(|name| !channels.contains_key(*name)) {
            socket.send(command("unsub", name)).await?;
        }
        for name in channels.keys().filter(|name| !old.contains_key(*name)) {
            socket.send(command("sub", name)).await?;
        }
        // One that stays keeps its open bar.
        for (name, channel) in old {
            channels.entry(name).and_modify(|it| *it = channel);
        }
        Ok(())
    }

    async fn on_tick(
        &self,
        outlet: &Arc<dyn Outlet>,
        channel: &mut Channel,
        text: &str,
        wanted: &Wanted,
    ) -> Result<(), Unreadable> {
        let (frame, rules) = (serde_json::from_str::<wire::Frame>(text)?, &channel.rules);
        let (tick, time): (_, Timestamp) = (frame.tick.ok_or(Unreadable::Value)?.get(), self.link.or_now(frame.ts.0));
        match channel.feed {
            Feed::Trades => {
                let prints = serde_json::from_str::<wire::Data<Vec<wire::Print>>>(tick)?.data;
                let mut trades = prints.iter().map(|print| print.trade(rules)).collect::<Result<Vec<_>, _>>()?;
                trades.sort_by_key(|trade| trade.time);
                for trade in trades {
                    self.link.publish(outlet, rules.symbol.clone(), MarketEvent::Trade(trade)).await;
                }
            }
            Feed::Candles(interval) => {
                let bar = serde_json::from_str::<wire::Kline>(tick)?.candle(rules, interval)?;
                if let Some(closed) = channel.open.replace(bar).filter(|last| last.time < bar.time) {
                    self.publish_bar(outlet, &rules.symbol, closed).await;
                }
            }
            _ => {
                let depth = serde_json::from_str::<wire::Book>(tick)?.depth(rules, time);
                self.memory().heard.streamed_at.insert(rules.symbol.clone(), Instant::now());
                self.publish_depth(outlet, &rules.symbol, depth, wanted).await;
            }
        }
        Ok(())
    }
}

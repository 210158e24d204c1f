//! Where a futures account's own stream is.

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use url::Url;

use super::{Futures, Product, wire};
use crate::model::AccountEvent;
use crate::venue::binance::account_stream::{Reader, UserMessage};
use crate::venue::binance::listen_key::Listener;
use crate::venue::join;
use crate::venue::json::Unreadable;

/// Production has been seen to stay silent unless they are named.
const EVENTS: &str = "ORDER_TRADE_UPDATE/ACCOUNT_UPDATE/ALGO_UPDATE/ACCOUNT_CONFIG_UPDATE/MARGIN_CALL/listenKeyExpired";

impl Listener for Futures {
    fn key_path(&self) -> String {
        self.base.path("listenKey")
    }

    fn names_key(&self) -> bool {
        false
    }

    fn stream_url(&self, key: &str) -> Url {
        let host = &self.base.link.urls.user_stream;
        match self.product {
            Product::Linear => join(host, "/private/ws", &format!("listenKey={key}&events={EVENTS}")),
            Product::Inverse => join(host, &format!("/ws/{key}"), ""),
        }
    }
}

impl Reader for Futures {
    fn read<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<UserMessage, Unreadable>> {
        std::future::ready(wire::user_message(text).map(|message| self.without_other_product(message))).boxed()
    }
}

impl Futures {
    fn without_other_product(&self, message: UserMessage) -> UserMessage {
        let is_relevant = match &message {
            UserMessage::Event(AccountEvent::Order(report, _)) => self.is_ours(&report.symbol),
            UserMessage::Event(AccountEvent::MarginCall(positions)) => {
                positions.iter().any(|it| self.is_ours(&it.symbol))
            }
            UserMessage::Event(AccountEvent::Update(update)) => {
                update.positions.iter().all(|it| self.is_ours(&it.symbol))
            }
            UserMessage::Event(AccountEvent::Unsupported(_)) => self.product == Product::Linear,
            _ => true,
        };
        if is_relevant { message } else { UserMessage::Irrelevant }
    }
}

//! The calls that come before trading: the account's rights, each symbol's rules, prices and history.

use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::Spot;
use crate::model::{Capabilities, Errand, Failure, Findings, Mark, Outcome, Reason};
use crate::venue::binance::dialect::RECEIVE_WINDOW;
use crate::venue::{Gateway, Introduction};

/// The matching engine can take this long over a request that has passed the gateway.
const ENGINE_TIMEOUT: Duration = Duration::from_secs(10);
/// The standard commission, which no account exceeds.
const FEE_MAX: Decimal = dec!(0.001);

impl Spot {
    pub(super) async fn check_account(&self) -> Result<Introduction, Failure> {
        let market_time = self.base.link.meet().await?;
        let identity = if self.borrows() { self.check_margin_account().await } else { self.check_spot_account().await };
        let capabilities = Capabilities {
            receive_window: RECEIVE_WINDOW + ENGINE_TIMEOUT,
            keeps_real_time: market_time.is_none(),
            batch_size: 1,
            fee_in_kind: if self.borrows() { FEE_MAX } else { Decimal::ZERO },
            ..Capabilities::default()
        };
        Ok(Introduction {
            capabilities,
            identity: identity.map_err(|it| it.about_key("spot and margin trading"))?,
            market_time,
        })
    }

    async fn check_spot_account(&self) -> Result<Option<String>, Failure> {
        let account = self.spot_account().await?;
        if !account.can_trade {
            return Err(
                Outcome::Rejected.failure(Reason::VenueRejected, "it is not allowed to trade; enable that at Binance")
            );
        }
        Ok(account.uid.order().map(|uid| uid.to_string()))
    }

    pub(super) async fn run_errand(&self, errand: &Errand) -> Result<Findings, Failure> {
        match errand {
            Errand::Instruments => self.instruments().await.map(Findings::Instruments),
            Errand::Prepare(symbol) => {
                self.check_pair(symbol).await?;
                Ok(Findings::AssetCaps(self.read_caps(symbol).await))
            }
            Errand::Prices(symbol) => self.base.quote(symbol).await.map(|it| Findings::Prices(it, Mark::at_mid(&it))),
            Errand::History(symbol, interval) => self.base.history(symbol, *interval).await.map(Findings::History),
        }
    }
}

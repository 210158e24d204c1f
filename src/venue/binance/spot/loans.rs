//! What only margin has: debts, their interest, the margin level and liquidation.

use reqwest::Method;
use rust_decimal::Decimal;
use serde::de::IgnoredAny;

use super::{Spot, Wallet, wire};
use crate::model::{
    Balance, Collateral, Failure, Funding, Loan, Outcome, Reason, Snapshot, SnapshotQuery, Symbol, Timestamp,
    VenueOrderId,
};
use crate::venue::call::Call;
use crate::venue::history::DAY;

const INTEREST_ROWS: usize = 100;
const INTEREST_PAGES_MAX: usize = 100;

impl Spot {
    /// Its kind serves as its identity, because the state of one would be wrong for the other.
    pub(super) async fn check_margin_account(&self) -> Result<Option<String>, Failure> {
        let levels: wire::Levels = self.trading().read(self.get("tradeCoeff", 10)).await?;
        _ = self.liquidation_level.set(levels.force_liquidation_bar.0);
        if self.wallet == Wallet::Isolated {
            return Ok(Some("isolated".into()));
        }
        match self.cross_account().await?.trade_enabled {
            true => Ok(Some("cross".into())),
            false => {
                Err(Outcome::Rejected
                    .failure(Reason::VenueRejected, "it may not trade on margin; enable that at Binance"))
            }
        }
    }

    pub(super) async fn check_pair(&self, symbol: &Symbol) -> Result<(), Failure> {
        if self.wallet != Wallet::Isolated
            || self.pairs().await?.iter().any(|pair| pair.symbol == *symbol && pair.enabled)
        {
            return Ok(());
        }
        let why = format!("{symbol} has no isolated margin account; transfer something to it at Binance");
        Err(Outcome::Rejected.failure(Reason::VenueRejected, why))
    }

    async fn cross_account(&self) -> Result<wire::CrossAccount, Failure> {
        self.trading().read(self.get("account", 10)).await
    }

    async fn pairs(&self) -> Result<Vec<wire::Pair>, Failure> {
        self.trading().read::<wire::IsolatedAccount>(self.get("isolated/account", 10)).await.map(|it| it.assets)
    }

    pub(super) async fn read_loans(&self, query: &SnapshotQuery, snapshot: &mut Snapshot) -> Result<(), Failure> {
        let level = self.liquidation_level.get().copied().unwrap_or(Decimal::ONE);
        let mut pairs = Vec::new();
        if self.wallet == Wallet::Cross {
            snapshot.collateral.push(self.cross_account().await?.collateral(level));
        } else {
            pairs = self.pairs().await?;
            pairs.retain(|pair| query.symbols.is_empty() || query.symbols.contains_key(&pair.symbol));
            snapshot.collateral.extend(pairs.iter().map(|pair| pair.collateral(level)));
        }
        snapshot.balances = net_balances(&snapshot.collateral);
        snapshot.positions = self.holdings(query, &snapshot.balances);
        for position in &mut snapshot.positions {
            let pair = pairs.iter().find(|pair| pair.symbol == position.symbol);
            position.liquidation_price = pair.and_then(|pair| pair.liquidate_price.given());
        }
        Ok(())
    }

    pub(super) async fn interest(&self, query: &SnapshotQuery) -> Result<Vec<Funding>, Failure> {
        let since = query.symbols.iter().map(|(symbol, history)| (Some(symbol), history.since));
        let scopes: Vec<_> = match self.wallet {
            Wallet::Spot => Vec::new(),
            Wallet::Cross => since.map(|(_, since)| (None, since)).min().into_iter().collect(),
            Wallet::Isolated => since.collect(),
        };
        let mut all = Vec::new();
        for (symbol, since) in scopes {
            // The venue answers for thirty days at a time.
            all.extend(self.interest_since(symbol, since.max(query.until - DAY * 29)).await?);
        }
        Ok(all)
    }

    async fn interest_since(&self, symbol: Option<&Symbol>, since: Timestamp) -> Result<Vec<Funding>, Failure> {
        let mut all = Vec::new();
        for page in 1..=INTEREST_PAGES_MAX {
            let call =
                Call::get(self.path("interestHistory"), 1).maybe("isolatedSymbol", symbol).with("startTime", since);
            let call = call.with("size", INTEREST_ROWS).with("current", page);
            let wire::Rows::<wire::Interest> { rows } = self.trading().read(call).await?;
            let is_last = rows.len() < INTEREST_ROWS;
            all.extend(rows.into_iter().map(|row| row.charge(symbol)));
            if is_last {
                break;
            }
        }
        Ok(all)
    }

    /// Nothing on an order says that it was a liquidation.
    pub(super) async fn liquidations(&self, symbol: &Symbol) -> Result<Vec<VenueOrderId>, Failure> {
        if !self.borrows() {
            return Ok(Vec::new());
        }
        let pair = (self.wallet == Wallet::Isolated).then_some(symbol);
        let call = Call::get(self.path("forceLiquidationRec"), 1).maybe("isolatedSymbol", pair).with("size", 100);
        let wire::Rows::<wire::Liquidation> { rows } = self.trading().read(call).await?;
        Ok(rows.into_iter().filter(|row| row.symbol == *symbol).filter_map(|row| row.order_id.order()).collect())
    }

    pub(super) async fn repay(&self, Loan { symbol, asset, amount }: &Loan) -> Result<(), Failure> {
        let call = Call::signed(Method::POST, self.path("borrow-repay"), 1).with("asset", asset).with("amount", amount);
        let call = call.with("type", "REPAY").with("isIsolated", if symbol.is_some() { "TRUE" } else { "FALSE" });
        self.trading().read(call.maybe("symbol", symbol.as_ref())).await.map(|_: IgnoredAny| ())
    }
}

fn net_balances(collateral: &[Collateral]) -> Vec<Balance> {
    let pledges = collateral.iter().flat_map(|it| &it.assets);
    Balance::summed(pledges.map(|pledge| (&pledge.asset, pledge.free + pledge.locked - pledge.owed)))
}

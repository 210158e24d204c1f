//! Margin calls, and what follows when they go unheeded.

use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::Desk;
use super::booking::Role;
use crate::model::number::{product, tidy};
use crate::model::{Level, MarginMode, Reach, Side, SortedMap, Symbol, Terms, TimeInForce};
use crate::sim::exchange::margin::Pool;
use crate::sim::exchange::{
    AlgoStatus, BalanceCause, Change, Event, Expiry, IncomeKind, OrderRequest, Origin, PositionView, Status,
};

/// Maintenance margin over equity at which a call is sent.
const CALL_RATIO: Decimal = dec!(0.8);
/// A ratio hovering at the threshold must not send a call with every mark.
const RECOVERED_RATIO: Decimal = dec!(0.7);
const CALL_REPEAT: Duration = Duration::from_secs(3600);

impl Desk<'_> {
    pub(super) fn watch_margin(&mut self) {
        let pools = self.pools();
        self.account.warned.retain(|pool, _| pools.contains_key(pool));
        for (pool, positions) in pools {
            let wallet = self.wallet_of(&pool, &positions);
            let equity = wallet + positions.iter().map(|position| position.unrealized).sum::<Decimal>();
            let maintenance: Decimal = positions.iter().map(|position| position.maintenance).sum();
            if maintenance >= product(equity, CALL_RATIO) {
                self.call_margin(&pool, wallet, &positions);
            } else if maintenance < product(equity, RECOVERED_RATIO) {
                self.account.warned.remove(&pool);
            }
            if maintenance >= equity {
                self.liquidate(&pool, wallet, &positions);
            }
        }
    }

    /// Liquidates the position and those that share its margin, however sound they are.
    pub fn force_liquidation(&mut self, position: &PositionView) {
        let pool = position.pool();
        let positions = self.pools().remove(&pool).unwrap_or_default();
        self.liquidate(&pool, self.wallet_of(&pool, &positions), &positions);
    }

    fn pools(&self) -> SortedMap<Pool, Vec<PositionView>> {
        let mut pools: SortedMap<_, Vec<_>> = SortedMap::default();
        for position in self.margin().open_positions() {
            pools.entry(position.pool()).or_default().push(position);
        }
        pools
    }

    fn wallet_of(&self, pool: &Pool, positions: &[PositionView]) -> Decimal {
        match pool {
            Pool::Cross(asset) => self.margin().cross_wallet(asset),
            Pool::Isolated(..) => positions.iter().map(|position| position.holding.isolated_wallet).sum(),
        }
    }

    fn call_margin(&mut self, pool: &Pool, wallet: Decimal, positions: &[PositionView]) {
        if self.account.warned.get(pool).is_none_or(|&last| self.now.market >= last + CALL_REPEAT) {
            self.account.warned.insert(pool.clone(), self.now.market);
            let cross_wallet = matches!(pool, Pool::Cross(_)).then_some(wallet);
            self.tell(Event::MarginCall { cross_wallet, positions: positions.to_vec() });
        }
    }

    /// Closes the pool at the mark. The insurance fund takes its fee from what is left, or makes good a deficit.
    fn liquidate(&mut self, pool: &Pool, wallet: Decimal, positions: &[PositionView]) {
        self.account.warned.remove(pool);
        self.end_orders(Status::Expired(Expiry::Liquidation), |desk, order| {
            desk.draws_on(pool, &order.symbol, &order.terms)
        });
        self.end_algos(&AlgoStatus::Expired, |desk, algo| desk.draws_on(pool, &algo.symbol, &algo.terms));

        let Some(first) = positions.first() else { return };
        let before = self.account.profile().wallet_in(&first.asset);
        let fee: Decimal = positions.iter().map(|position| self.force_close(position)).sum();
        let left = wallet + self.account.profile().wallet_in(&first.asset) - before;
        let cleared = tidy(-left.min(fee));
        if !cleared.is_zero() {
            self.credit(&first.symbol, IncomeKind::Insurance, cleared, None);
            self.tell_balance(&first.asset, BalanceCause::Insurance, cleared, None);
        }
    }

    /// Returns the fee that the insurance fund asks for it.
    fn force_close(&mut self, position: &PositionView) -> Decimal {
        self.close_at_mark(position, position.qty().abs(), Origin::Liquidation);
        let rate = self.listing(&position.symbol).map(|listing| listing.liquidation_fee).unwrap_or_default();
        product(position.notional.abs(), rate)
    }

    /// By an order of the exchange's own making.
    pub(super) fn close_at_mark(&mut self, position: &PositionView, qty: Decimal, origin: Origin) {
        let level = Level { price: position.mark, qty };
        let terms = Terms {
            price: Some(level.price),
            tif: TimeInForce::Ioc,
            reach: Reach::ReduceOnly,
            position_side: position.side,
            ..Terms::market(Side::of(position.qty()).opposite(), level.qty)
        };
        let mut order = self.draft(OrderRequest::new(&position.symbol, None, terms), origin);
        self.record(&mut order, Change::Accepted);
        self.fill(&mut order, level, if origin == Origin::Deleveraging { Role::Bystander } else { Role::Taker });
    }

    fn draws_on(&self, pool: &Pool, symbol: &Symbol, terms: &Terms) -> bool {
        let is_cross = self.account.profile().settings(symbol).margin_mode == MarginMode::Cross;
        match pool {
            Pool::Cross(asset) => is_cross && self.margin().settle(symbol) == *asset,
            Pool::Isolated(isolated, side) => isolated == symbol && terms.position_side == *side,
        }
    }
}

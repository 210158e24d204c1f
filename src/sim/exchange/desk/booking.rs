//! Moving money: fills, fees and funding.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::{product, ratio, tidy};
use crate::model::{Asset, Level, MarginMode, Reach, Side, Symbol};
use crate::sim::exchange::{
    AlgoStatus, BalanceCause, BalanceUpdate, Change, Event, Expiry, Fill, Income, IncomeKind, Order, PositionView,
    Quirk, Row, Status,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Maker,
    Taker,
    /// Made to trade through no fault of its own, and charged nothing.
    Bystander,
}

impl Desk<'_> {
    /// Trades `level`, or as much of it as an exit may, and leaves `order` up to date.
    pub(super) fn fill(&mut self, order: &mut Order, Level { price, mut qty }: Level, role: Role) {
        if order.terms.is_exit() {
            qty = qty.min(self.reducible(&order.symbol, &order.terms));
        }
        if qty <= Decimal::ZERO {
            return;
        }
        let fill = self.move_position(order, Level { price, qty }, role);
        order.filled = (order.filled + qty).normalize();
        order.turnover = (order.turnover + product(qty, price)).normalize();
        if order.remaining().is_zero() {
            order.status = Status::Filled;
        }
        self.credit(&fill.symbol, IncomeKind::Profit, fill.realized, Some(fill.id));
        self.charge_fee(&fill);
        self.account.profile_mut().trades += 1;
        self.account.fills.put(fill.clone());

        let position = self.margin().position(&fill.symbol, fill.position_side);
        self.tell_balance(BalanceCause::Trade, Decimal::ZERO, Some(position));
        self.record(order, Change::Traded(fill));
        self.expire_idle_exits(&order.symbol);
        if let Some(latest) = self.account.orders.get(order.id).filter(|latest| !latest.is_live()) {
            order.status = latest.status;
        }
    }

    fn move_position(&mut self, order: &Order, Level { price, qty }: Level, role: Role) -> Fill {
        let (symbol, terms, time) = (&order.symbol, &order.terms, self.now.market);
        let (contract, settings) = (self.margin().contract(symbol), self.account.profile().settings(symbol));
        let rate = match role {
            Role::Maker => self.account.fees.maker,
            Role::Taker => self.account.fees.taker,
            Role::Bystander => Decimal::ZERO,
        };
        let (fee, fee_asset) = self.payable(product(contract.notional(qty, price), rate));
        let held = self.reducible(symbol, terms);
        let closed = held.min(qty);
        let opened = contract.notional(qty - closed, price);
        let kept = Decimal::ONE - ratio(closed, held);

        let holding = self.account.profile_mut().holding_mut(symbol, terms.position_side);
        let realized = tidy(holding.position.trade(contract, terms.side.signed(qty), price, time));
        holding.realized += realized;
        holding.entry_fees = tidy(product(holding.entry_fees, kept) + product(opened, rate));
        holding.updated = time;
        if settings.margin_mode == MarginMode::Isolated {
            let pledged = ratio(opened, settings.leverage.into());
            holding.isolated_wallet = tidy(product(holding.isolated_wallet, kept) + pledged);
        }
        Fill {
            id: self.next_id(),
            order_id: order.id,
            symbol: symbol.clone(),
            side: terms.side,
            position_side: terms.position_side,
            price,
            qty: qty.normalize(),
            fee,
            fee_asset,
            realized,
            maker: role == Role::Maker,
            time,
        }
    }

    /// A fee in the asset in which it is to be paid.
    fn payable(&mut self, fee: Decimal) -> (Decimal, Option<Asset>) {
        let listing = self.listing(&self.account.quirks.fee_symbol).ok();
        match listing.and_then(|listing| Some((listing.prices.mark_price()?, &listing.instrument.base))) {
            Some((price, asset)) if !fee.is_zero() && self.account.quirks.strikes(Quirk::OtherFeeAsset) => {
                (tidy(ratio(fee, price)), Some(asset.clone()))
            }
            _ => (tidy(fee), None),
        }
    }

    fn charge_fee(&mut self, fill: &Fill) {
        let (kind, amount, trade_id) = (IncomeKind::Fee, -fill.fee, Some(fill.id));
        let Some(asset) = &fill.fee_asset else { return self.credit(&fill.symbol, kind, amount, trade_id) };
        *self.account.profile_mut().other_fees.entry(asset.clone()).or_default() += fill.fee;
        let (id, symbol, asset) = (self.next_id(), fill.symbol.clone(), Some(asset.clone()));
        self.account.income.put(Income { id, symbol, kind, amount, asset, trade_id, time: fill.time });
    }

    /// Reduce-only stops with a quantity outlive their position; other exits do not.
    fn expire_idle_exits(&mut self, symbol: &Symbol) {
        self.end_orders(Status::Expired(Expiry::NothingToReduce), |desk, order| {
            order.symbol == *symbol && order.terms.is_exit() && desk.reducible(symbol, &order.terms).is_zero()
        });
        self.end_algos(&AlgoStatus::Expired, |desk, algo| {
            let closes = algo.symbol == *symbol && algo.terms.reach == Reach::WholePosition;
            closes && desk.reducible(symbol, &algo.terms).is_zero()
        });
    }

    pub(in crate::sim::exchange) fn settle_funding(&mut self, symbol: &Symbol, rate: Decimal) {
        for position in self.margin().open_positions().filter(|position| position.symbol == *symbol) {
            let amount = tidy(Side::of(position.qty()).opposite().signed(product(position.notional.abs(), rate)));
            if amount.is_zero() {
                continue;
            }
            self.credit(symbol, IncomeKind::Funding, amount, None);
            let isolated = position.is_isolated().then(|| {
                self.account.profile_mut().holding_mut(symbol, position.side).isolated_wallet += amount;
                self.margin().position(symbol, position.side)
            });
            self.tell_balance(BalanceCause::Funding(symbol.clone()), amount, isolated);
        }
    }

    /// The only way that the wallet changes, so it always equals the opening balance plus income.
    pub(super) fn credit(&mut self, symbol: &Symbol, kind: IncomeKind, amount: Decimal, trade_id: Option<u64>) {
        if amount.is_zero() {
            return;
        }
        let (id, time) = (self.next_id(), self.now.market);
        let profile = self.account.profile_mut();
        profile.wallet += amount;
        profile.updated = time;
        *profile.earned.entry(kind).or_default() += amount;
        self.account.income.put(Income { id, symbol: symbol.clone(), kind, amount, asset: None, trade_id, time });
    }

    pub(super) fn tell_balance(&mut self, cause: BalanceCause, change: Decimal, position: Option<PositionView>) {
        let totals = self.margin().totals();
        let (wallet, cross_wallet) = (totals.wallet, totals.cross_wallet);
        self.tell(Event::Balance(BalanceUpdate { cause, wallet, cross_wallet, change, position }));
    }
}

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
        if self.is_capped(&order.terms) {
            qty = qty.min(self.reducible(&order.symbol, &order.terms));
        }
        if qty <= Decimal::ZERO {
            return;
        }
        let level = Level { price, qty };
        let fill = if self.is_cash() { self.swap(order, level, role) } else { self.move_position(order, level, role) };
        order.filled = (order.filled + qty).normalize();
        order.turnover = (order.turnover + order.contract.value(qty, price)).normalize();
        if order.remaining().is_zero() {
            order.status = Status::Filled;
        }
        self.account.profile_mut().trades += 1;
        self.account.fills.put(fill.clone());
        if self.is_cash() {
            return self.record(order, Change::Traded(fill));
        }
        self.credit(&fill.symbol, IncomeKind::Profit, fill.realized, Some(fill.id));
        self.charge_fee(&fill);
        let position = self.margin().position(&fill.symbol, fill.position_side);
        self.tell_position(BalanceCause::Trade, position);
        self.record(order, Change::Traded(fill));
        self.expire_idle_exits(&order.symbol);
        if let Some(latest) = self.account.orders.get(order.id).filter(|latest| !latest.is_live()) {
            order.status = latest.status;
        }
    }

    fn move_position(&mut self, order: &Order, Level { price, qty }: Level, role: Role) -> Fill {
        let (symbol, terms, time) = (&order.symbol, &order.terms, self.now.market);
        let (contract, settings) = (self.margin().contract(symbol), self.account.profile().settings(symbol));
        let rate = self.fee_rate(role);
        let fee = product(contract.value(qty, price), rate);
        let settle = self.margin().settle(symbol);
        let (fee, fee_asset) = self.odd_fee(contract.in_quote(fee, price)).unwrap_or((tidy(fee), settle));
        let held = self.reducible(symbol, terms);
        let closed = held.min(qty);
        let opened = contract.value(qty - closed, price);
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
        Fill { realized, ..self.new_fill(order, Level { price, qty }, role, fee, &fee_asset) }
    }

    pub(super) fn fee_rate(&self, role: Role) -> Decimal {
        match role {
            Role::Maker => self.account.fees.maker,
            Role::Taker => self.account.fees.taker,
            Role::Bystander => Decimal::ZERO,
        }
    }

    pub(super) fn new_fill(&mut self, order: &Order, level: Level, role: Role, fee: Decimal, asset: &Asset) -> Fill {
        let Level { price, qty } = level;
        Fill {
            id: self.next_id(),
            order_id: order.id,
            symbol: order.symbol.clone(),
            side: order.terms.side,
            position_side: order.terms.position_side,
            price,
            qty: qty.normalize(),
            fee,
            fee_asset: self.account.profile().foreign(asset),
            realized: Decimal::ZERO,
            maker: role == Role::Maker,
            time: self.now.market,
        }
    }

    /// A fee of so much of the quote asset, in the asset in which a quirk has it paid.
    pub(super) fn odd_fee(&mut self, fee: Decimal) -> Option<(Decimal, Asset)> {
        let listing = self.listing(&self.account.quirks.fee_symbol).ok()?;
        let price = listing.prices.mark_price()?;
        let strikes = !fee.is_zero() && self.account.quirks.strikes(Quirk::OtherFeeAsset);
        strikes.then(|| (tidy(ratio(fee, price)), listing.instrument.base.clone()))
    }

    fn charge_fee(&mut self, fill: &Fill) {
        let (kind, amount, trade_id) = (IncomeKind::Fee, -fill.fee, Some(fill.id));
        let settle = self.margin().settle(&fill.symbol);
        let Some(asset) = fill.fee_asset.as_ref().filter(|asset| **asset != settle) else {
            return self.credit(&fill.symbol, kind, amount, trade_id);
        };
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
            self.tell_balance(&position.asset, BalanceCause::Funding(symbol.clone()), amount, isolated);
        }
    }

    /// Pays into the wallet that margins the symbol.
    pub(super) fn credit(&mut self, symbol: &Symbol, kind: IncomeKind, amount: Decimal, trade_id: Option<u64>) {
        let asset = self.margin().settle(symbol);
        *self.account.profile_mut().wallet_mut(&asset) += amount;
        self.note_income(symbol, &asset, kind, amount, trade_id);
    }

    /// Goes with every change to a wallet, so that each always equals its opening balance plus income.
    pub(super) fn note_income(
        &mut self,
        symbol: &Symbol,
        asset: &Asset,
        kind: IncomeKind,
        amount: Decimal,
        trade_id: Option<u64>,
    ) {
        if amount.is_zero() {
            return;
        }
        let (id, time) = (self.next_id(), self.now.market);
        let profile = self.account.profile_mut();
        profile.updated = time;
        profile.earn(asset, kind, amount);
        let asset = profile.foreign(asset);
        self.account.income.put(Income { id, symbol: symbol.clone(), kind, amount, asset, trade_id, time });
    }

    pub(super) fn tell_position(&mut self, cause: BalanceCause, position: PositionView) {
        self.tell_balance(&position.asset.clone(), cause, Decimal::ZERO, Some(position));
    }

    pub(super) fn tell_balance(
        &mut self,
        asset: &Asset,
        cause: BalanceCause,
        change: Decimal,
        position: Option<PositionView>,
    ) {
        let (wallet, cross_wallet) = (self.account.profile().wallet_in(asset), self.margin().cross_wallet(asset));
        self.tell_in(asset.clone(), Event::Balance(BalanceUpdate { cause, wallet, cross_wallet, change, position }));
    }
}

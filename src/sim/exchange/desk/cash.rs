//! Orders on a spot or margin account, which lock assets and swap them.

use rust_decimal::{Decimal, dec};

use super::Desk;
use super::booking::Role;
use crate::model::number::{product, tidy};
use crate::model::{Asset, ClientId, Level, Side, Symbol, Terms};
use crate::sim::exchange::purses::Claim;
use crate::sim::exchange::{
    Algo, AlgoStatus, Change, Condition, Event, Expiry, Fill, Funds, IncomeKind, Listing, Lookup, Order, OrderRequest,
    Origin, Rejection, Row, Status, spent,
};

impl Desk<'_> {
    pub const AMENDMENTS_MAX: u32 = 10;
    /// The share of a fee that is due when it is paid in BNB.
    pub const BNB_SHARE: Decimal = dec!(0.75);

    /// Lowers an order's quantity and renames it, and leaves it its turn.
    pub fn shrink(&mut self, symbol: &Symbol, lookup: &Lookup, qty: Decimal, id: ClientId) -> Result<Order, Rejection> {
        let listing = self.listing(symbol)?;
        let mut order = self.open_order(symbol, lookup).ok_or(Rejection::NoSuchOrder)?;
        Rejection::AmendmentUnchanged.when(qty == order.terms.qty)?;
        Rejection::AmendmentGrows.when(qty > order.terms.qty)?;
        Rejection::QtyTooSmall.when(qty <= order.filled)?;
        Rejection::TooManyAmendments.when(order.cash.amendments >= Self::AMENDMENTS_MAX)?;
        Rejection::DuplicateClientId.when(id != order.client_id && self.is_taken(&id))?;
        order.terms.qty = qty;
        self.check_terms(listing, &order.terms)?;
        listing.check_notional(qty, order.terms.price.unwrap_or_default())?;
        order.cash.amendments += 1;
        order.cash.other_id = Some(std::mem::replace(&mut order.client_id, id));
        self.record(&mut order, Change::Amended { tag: None });
        Ok(order)
    }

    /// Sets the most of an asset that one order may trade, or with None lifts it.
    pub fn cap_asset(&mut self, asset: &Asset, cap: Option<Decimal>) {
        let caps = &mut self.account.profile_mut().asset_caps;
        caps.remove(asset);
        caps.extend(cap.map(|cap| (asset.clone(), cap)));
    }

    /// Cancels an order of either book, by a request that may have an id of its own.
    pub fn cancel_either(&mut self, id: u64, request: Option<ClientId>) -> Result<(), Rejection> {
        if let Some(mut order) = self.account.orders.get(id).filter(|order| order.is_live()).cloned() {
            order.cash.other_id = request;
            self.end(order, Status::Canceled);
            return Ok(());
        }
        let mut algo = self.account.algos.get(id).filter(|algo| algo.is_waiting()).ok_or(Rejection::NotOpen)?.clone();
        algo.cash.other_id = request;
        self.record_algo(&mut algo, AlgoStatus::Canceled);
        Ok(())
    }

    /// What can be known of an order without placing it.
    pub fn check_filters(&self, OrderRequest { symbol, terms, cash, .. }: &OrderRequest) -> Result<(), Rejection> {
        let listing = self.listing(symbol)?;
        self.check_terms(listing, terms)?;
        let claim = Claim { symbol, cash, side: terms.side, qty: terms.qty, price: terms.price.unwrap_or_default() };
        self.check_cash_filters(listing, 0, terms, &claim)
    }

    /// Stops count as orders here.
    pub(super) fn check_cash_room(&self, listing: &Listing, client_id: &ClientId) -> Result<(), Rejection> {
        let symbol = &listing.instrument.symbol;
        Rejection::DuplicateClientId.when(self.is_taken(client_id))?;
        let open = self.account.open_orders(symbol).count() + self.stops(symbol).count();
        Rejection::TooManyOrders.when(open >= listing.open_orders_max)
    }

    /// A stop met the filters when it was placed.
    pub(super) fn check_cash_order(&self, listing: &Listing, order: &Order) -> Result<(), Rejection> {
        if order.origin != Origin::Customer {
            return Rejection::NotTrading.when(!listing.instrument.trading);
        }
        self.check_terms(listing, &order.terms)?;
        self.check_cash_filters(listing, order.id, &order.terms, &order.claim())
    }

    pub(super) fn check_cash_algo(&self, listing: &Listing, algo: &Algo) -> Result<(), Rejection> {
        let ceilings = &listing.instrument.ceilings;
        self.check_cash_room(listing, &algo.client_id)?;
        Rejection::TooManyAlgos
            .when(ceilings.trigger_orders.is_some_and(|max| self.stops(&algo.symbol).count() >= max))?;
        if let Condition::Trail { callback, .. } = algo.condition {
            Rejection::TrailOutOfRange.when(!ceilings.trail.contains(callback))?;
        }
        self.check_cash_filters(listing, algo.id, &algo.terms, &algo.claim())?;
        self.check_funds(&algo.claim())
    }

    fn check_cash_filters(&self, listing: &Listing, id: u64, terms: &Terms, claim: &Claim) -> Result<(), Rejection> {
        let (instrument, mark) = (&listing.instrument, listing.prices.mark_price().ok_or(Rejection::NoPrice)?);
        let valued_at = if claim.price.is_zero() { mark } else { claim.price };
        listing.check_notional(terms.qty, valued_at)?;
        for (asset, amount) in [(&instrument.base, terms.qty), (&instrument.quote, product(terms.qty, valued_at))] {
            Rejection::AboveAssetCap
                .when(self.account.profile().asset_caps.get(asset).is_some_and(|cap| amount > *cap))?;
        }
        if let Some(price) = terms.price {
            listing.check_band(terms.side, price, mark)?;
            let is_over = instrument.ceilings.notional.is_some_and(|max| product(terms.qty, price) > max);
            Rejection::NotionalTooLarge.when(is_over)?;
        }
        let Some(max) = instrument.ceilings.position.filter(|_| terms.side == Side::Buy) else { return Ok(()) };
        let others = self.account.open_orders(claim.symbol).filter(|order| order.id != id).map(Order::claim);
        let buys = others.chain(self.stops(claim.symbol).map(Algo::claim)).filter(|other| other.side == Side::Buy);
        let held = self.margin().balance(&claim.cash.pair(claim.symbol), &instrument.base).held();
        Rejection::PositionTooLarge.when(held + buys.map(|buy| buy.qty).sum::<Decimal>() + claim.qty > max)
    }

    pub(super) fn check_funds(&self, claim: &Claim) -> Result<(), Rejection> {
        let (asset, lacking) = self.shortfall(claim)?;
        if lacking.is_zero() {
            return Ok(());
        }
        Rejection::InsufficientBalance.when(!claim.cash.borrows)?;
        Rejection::LoanTooLarge.when(lacking > self.margin().borrowable(&claim.cash.pair(claim.symbol), &asset))
    }

    /// An amended order needs only what it does not lock already.
    pub(super) fn check_dearer(&self, old: &Order, new: &Order) -> Result<(), Rejection> {
        let asset = spent(&self.listing(&new.symbol)?.instrument, new.terms.side);
        let free = self.margin().balance(&new.cash.pair(&new.symbol), asset).free;
        Rejection::InsufficientBalance.when(new.claim().amount() - old.claim().amount() > free)
    }

    pub(super) fn shortfall(&self, claim: &Claim) -> Result<(Asset, Decimal), Rejection> {
        let (asset, pair) = (spent(&self.listing(claim.symbol)?.instrument, claim.side), claim.cash.pair(claim.symbol));
        let held = self.margin().purse(&pair).get(asset).map(|funds| funds.held).unwrap_or_default();
        let free = held - self.margin().locked(&pair, asset, claim.cash.list_id());
        Ok((asset.clone(), (claim.amount() - free).max(Decimal::ZERO).normalize()))
    }

    /// The fee comes out of what is received, unless BNB pays it.
    pub(super) fn swap(&mut self, order: &mut Order, level: Level, role: Role) -> Fill {
        let (pair, side, value) = (order.cash.pair(&order.symbol), order.terms.side, product(level.qty, level.price));
        let assets = self.listing(&order.symbol).map(|it| (it.instrument.base.clone(), it.instrument.quote.clone()));
        let (base, quote) = assets.unwrap_or_default();
        self.funds_mut(&pair, &base).held += side.signed(level.qty);
        self.funds_mut(&pair, &quote).held -= side.signed(value);
        let (got, amount) = if side == Side::Buy { (base, level.qty) } else { (quote.clone(), value) };

        let rate = self.fee_rate(role);
        let odd = self.odd_fee(product(value, rate)).or_else(|| self.fee_in_bnb(&pair, &quote, product(value, rate)));
        let (fee, asset) = odd.unwrap_or_else(|| (tidy(product(amount, rate)), got.clone()));
        order.cash.received += if asset == got { amount - fee } else { amount };
        let fill = self.new_fill(order, level, role, fee, &asset);
        if asset == got || self.margin().balance(&pair, &asset).free >= fee {
            self.funds_mut(&pair, &asset).held -= fee;
            self.note_income(&order.symbol, &asset, IncomeKind::Fee, -fee, Some(fill.id));
        } else {
            *self.account.profile_mut().other_fees.entry(asset).or_default() += fee;
        }
        fill
    }

    fn fee_in_bnb(&self, pair: &Symbol, quote: &Asset, fee: Decimal) -> Option<(Decimal, Asset)> {
        let bnb = self.account.profile().pays_fees_in_bnb.then(|| Asset::from("BNB"))?;
        let fee = tidy(product(product(fee, Self::BNB_SHARE), self.margin().rate(quote, &bnb)?));
        (fee > Decimal::ZERO && self.margin().balance(pair, &bnb).free >= fee).then_some((fee, bnb))
    }

    /// What follows from a change to an order: for its list, its purse and its loan.
    pub(super) fn follow_cash_order(&mut self, order: &Order, change: &Change) {
        let Ok(Listing { instrument, .. }) = self.listing(&order.symbol) else { return };
        let (pair, side) = (order.cash.pair(&order.symbol), order.terms.side);
        let is_canceled = order.status == Status::Canceled;
        if order.origin == Origin::Customer && matches!(change, Change::Traded(_) | Change::Ended) {
            self.tend_list(&order.symbol, order.cash.list.as_ref(), is_canceled);
        }
        match change {
            Change::Traded(fill) => {
                let mut assets = vec![&instrument.base, &instrument.quote];
                assets.extend(fill.fee_asset.as_ref().filter(|asset| !assets.contains(asset)));
                self.tell_funds(&pair, &assets);
            }
            _ if order.terms.rests() => self.tell_funds(&pair, &[spent(instrument, side)]),
            _ => {}
        }
        if is_canceled || matches!(order.status, Status::Expired(Expiry::Remainder | Expiry::PriceRange)) {
            self.return_loan(&order.claim(), order.terms.qty);
        }
        if !order.is_live() && order.cash.repays {
            self.repay_from(&pair, spent(instrument, side.opposite()), order.cash.received);
        }
    }

    pub(super) fn follow_cash_algo(&mut self, algo: &Algo) {
        let Ok(Listing { instrument, .. }) = self.listing(&algo.symbol) else { return };
        let is_canceled = algo.status == AlgoStatus::Canceled;
        if !algo.is_waiting() {
            self.tend_list(&algo.symbol, algo.cash.list.as_ref(), is_canceled);
        }
        if algo.child.is_none() && algo.status != AlgoStatus::Triggering {
            self.tell_funds(&algo.cash.pair(&algo.symbol), &[spent(instrument, algo.terms.side)]);
        }
        if is_canceled {
            self.return_loan(&algo.claim(), algo.terms.qty);
        }
    }

    pub(super) fn funds_mut(&mut self, pair: &Symbol, asset: &Asset) -> &mut Funds {
        let (purse, time) = (self.margin().purse(pair), self.now.market);
        let profile = self.account.profile_mut();
        profile.updated = time;
        profile.purses.entry(pair.clone()).or_insert(purse).entry(asset.clone()).or_default()
    }

    pub(super) fn tell_funds(&mut self, pair: &Symbol, assets: &[&Asset]) {
        self.tell(Event::Funds(assets.iter().map(|asset| self.margin().balance(pair, asset)).collect()));
    }

    fn is_taken(&self, id: &ClientId) -> bool {
        self.account.orders.live().any(|order| order.client_id == *id)
            || self.account.waiting_algos().any(|algo| algo.client_id == *id)
    }

    fn stops(&self, symbol: &Symbol) -> impl Iterator<Item = &Algo> {
        self.account.waiting_algos().filter(move |algo| algo.symbol == *symbol)
    }
}

//! Loans on a margin account: taking them, their interest, and what follows when they are not covered.

use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::Desk;
use super::booking::Role;
use crate::model::number::{product, ratio, round_down, round_up, tidy};
use crate::model::{Asset, Interval, Level, Side, Symbol, Terms, TimeInForce, millis};
use crate::sim::exchange::purses::Claim;
use crate::sim::exchange::{
    AlgoStatus, Change, Event, Expiry, Funds, Health, IncomeKind, Loan, LoanKind, OrderRequest, Origin, Quirk,
    Rejection, Status, spent,
};

const HOUR: Interval = Interval::Hours(1);
/// Loans are processed one at a time, and each takes this long.
const LOAN_TIME: Duration = Duration::from_millis(100);
/// Of the debt that a liquidation repays.
const CLEARANCE_FEE: Decimal = dec!(0.02);
const SMALLEST: Decimal = dec!(0.00000001);

impl Desk<'_> {
    /// Returns the id of the record.
    pub fn borrow(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> Result<u64, Rejection> {
        self.check_no_loan_pending()?;
        Rejection::LoanTooLarge.when(amount > self.margin().borrowable(pair, asset))?;
        Ok(self.lend(pair, asset, amount))
    }

    /// Interest is paid first.
    pub fn repay(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> Result<u64, Rejection> {
        self.check_no_loan_pending()?;
        let balance = self.margin().balance(pair, asset);
        Rejection::RepaymentTooLarge.when(amount > balance.debt())?;
        Rejection::InsufficientBalance.when(amount > balance.free)?;
        Ok(self.pay_back(pair, asset, amount))
    }

    fn check_no_loan_pending(&self) -> Result<(), Rejection> {
        Rejection::LoanPending.when(self.now.wall < self.account.last_loan + LOAN_TIME)
    }

    /// Borrows what an admitted order lacks, and returns how much that was.
    pub(super) fn borrow_for(&mut self, claim: &Claim) -> Decimal {
        let (asset, lacking) = self.shortfall(claim).unwrap_or_default();
        if !lacking.is_zero() {
            self.lend(&claim.cash.pair(claim.symbol), &asset, lacking);
        }
        lacking
    }

    /// Gives back the share of an order's loan that it did not use.
    pub(super) fn return_loan(&mut self, unfilled: &Claim, ordered: Decimal) {
        let Some(listing) = self.listing(unfilled.symbol).ok().filter(|_| !unfilled.cash.keeps_loan) else { return };
        let unused = tidy(ratio(product(unfilled.cash.loan, unfilled.qty), ordered));
        self.repay_from(&unfilled.cash.pair(unfilled.symbol), spent(&listing.instrument, unfilled.side), unused);
    }

    /// Repays as much as `amount` allows, unasked.
    pub(super) fn repay_from(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) {
        let balance = self.margin().balance(pair, asset);
        let amount = amount.min(balance.free).min(balance.debt());
        if amount > Decimal::ZERO && !self.account.quirks.strikes(Quirk::RepayFails) {
            self.pay_back(pair, asset, amount);
        }
    }

    fn lend(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> u64 {
        if !self.account.is_in_debt() {
            self.account.profile_mut().interest_due = HOUR.next_open(self.now.market);
        }
        let funds = self.funds_mut(pair, asset);
        (funds.held, funds.borrowed) = (funds.held + amount, funds.borrowed + amount);
        self.note_loan(LoanKind::Borrow, pair, asset, amount, Decimal::ZERO)
    }

    fn pay_back(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> u64 {
        let funds = self.funds_mut(pair, asset);
        let interest = amount.min(funds.interest);
        let principal = amount - interest;
        *funds = Funds {
            held: funds.held - amount,
            borrowed: funds.borrowed - principal,
            interest: funds.interest - interest,
        };
        let id = self.note_loan(LoanKind::Repay, pair, asset, principal, interest);
        self.report_health(pair, Health::Sound);
        id
    }

    fn note_loan(
        &mut self,
        kind: LoanKind,
        pair: &Symbol,
        asset: &Asset,
        principal: Decimal,
        interest: Decimal,
    ) -> u64 {
        let (id, time) = (self.next_id(), self.now.market);
        self.account.loans.put(Loan { id, kind, pair: pair.clone(), asset: asset.clone(), principal, interest, time });
        self.tell(Event::Debt(kind, self.margin().balance(pair, asset)));
        if kind != LoanKind::Interest {
            self.account.last_loan = self.now.wall;
            self.tell_funds(pair, &[asset]);
        }
        id
    }

    /// On the hour. Hours that passed unseen are charged together.
    pub(super) fn accrue_interest(&mut self) {
        let (due, now) = (self.account.profile().interest_due, self.now.market);
        if due <= now && self.account.is_in_debt() {
            self.account.profile_mut().interest_due = HOUR.next_open(now);
            // A debt that was planted has no hour yet.
            if due.0 > 0 {
                self.charge_interest((1 + millis(now.since(due)) / 3_600_000).into());
            }
        }
    }

    pub fn charge_interest(&mut self, hours: Decimal) {
        for (pair, purse) in self.account.profile().purses.clone() {
            for (asset, funds) in purse.iter().filter(|(_, funds)| !funds.borrowed.is_zero()) {
                let interest = round_up(product(funds.borrowed, Loan::HOURLY_RATE * hours), SMALLEST);
                self.funds_mut(&pair, asset).interest += interest;
                self.note_income(&pair, asset, IncomeKind::Interest, -interest, None);
                self.note_loan(LoanKind::Interest, &pair, asset, funds.borrowed, interest);
            }
        }
    }

    pub(super) fn watch_debts(&mut self) {
        for pair in self.account.profile().purses.keys().cloned().collect::<Vec<_>>() {
            match Health::at(self.margin().level(&pair)) {
                Health::Lost => self.liquidate_purse(&pair),
                health => self.report_health(&pair, health),
            }
        }
    }

    /// Tells of a purse that has come to `health`, if that is news and, short of a liquidation, true.
    fn report_health(&mut self, pair: &Symbol, health: Health) {
        let level = self.margin().level(pair);
        let is_true = health == Health::Lost || health == Health::at(level);
        if is_true && self.account.health.insert(pair.clone(), health).unwrap_or(Health::Sound) != health {
            self.tell(Event::MarginLevel { pair: pair.clone(), level, health });
        }
    }

    /// Trades each asset at the mark until it matches its debt, and repays. The insurance fund takes its fee from
    /// what is left, or makes good a deficit.
    pub fn liquidate_purse(&mut self, pair: &Symbol) {
        self.report_health(pair, Health::Lost);
        self.end_orders(Status::Expired(Expiry::Liquidation), |_, order| order.cash.pair(&order.symbol) == *pair);
        self.end_algos(&AlgoStatus::Expired, |_, algo| algo.cash.pair(&algo.symbol) == *pair);
        let (unit, (_, debt)) = (self.margin().unit(pair).clone(), self.margin().worth(pair));
        for (asset, funds) in self.margin().purse(pair) {
            self.square(pair, &format!("{asset}{unit}").as_str().into(), funds.debt() - funds.held);
        }
        let left = self.margin().balance(pair, &unit);
        let cleared = tidy(-(left.held() - left.debt()).min(product(debt, CLEARANCE_FEE)));
        self.funds_mut(pair, &unit).held += cleared;
        self.note_income(pair, &unit, IncomeKind::Insurance, cleared, None);
        for (asset, funds) in self.margin().purse(pair).iter().filter(|(_, funds)| funds.is_owed()) {
            // Only rounding, or an asset without a market, leaves anything to forgive.
            self.funds_mut(pair, asset).held = funds.held.max(funds.debt());
            self.pay_back(pair, asset, funds.debt());
        }
        self.tell_funds(pair, &[&unit]);
    }

    /// Buys what is `lacking`, or sells what is over.
    fn square(&mut self, pair: &Symbol, symbol: &Symbol, lacking: Decimal) {
        let Ok(listing) = self.listing(symbol) else { return };
        let (side, step) = (Side::of(lacking), listing.instrument.limit_lot.step);
        let qty = if side == Side::Buy { round_up(lacking, step) } else { round_down(-lacking, step) };
        let Some(mark) = listing.prices.mark_price().filter(|_| !qty.is_zero()) else { return };
        let price = round_down(mark, listing.instrument.tick);
        let terms = Terms { price: Some(price), tif: TimeInForce::Ioc, ..Terms::market(side, qty) };
        let mut request = OrderRequest::new(symbol, None, terms);
        request.cash.isolated = pair == symbol;
        let mut order = self.draft(request, Origin::Liquidation);
        self.record(&mut order, Change::Accepted);
        self.fill(&mut order, Level { price, qty }, Role::Bystander);
    }
}

//! Margin calls, moving an isolated position's margin, and loans.

use rust_decimal::{Decimal, dec};

use super::{Desk, News};
use crate::model::number::{round_down, tidy};
use crate::model::{
    AccountId, Activity, Alert, Collateral, Failure, Feature, Loan, MarginMove, Outcome, PositionKey, PositionReport,
    Request, StrategyId,
};

/// The margin ratios at which we raise a call on a venue that sends none, and at which it is over.
const CALL_AT: Decimal = dec!(0.8);
const CALL_ENDS_UNDER: Decimal = dec!(0.7);
const AMOUNT_STEP: Decimal = dec!(0.000_000_01);

impl Desk<'_> {
    pub(super) fn on_margin_call(&mut self, account: &AccountId, mut called: Vec<PositionReport>) {
        let positions = &self.portfolio.positions;
        if called.is_empty() {
            called.extend(positions.open_on(account).map(|it| PositionReport {
                qty: it.position.qty,
                ..PositionReport::flat(&it.key.instrument.symbol, it.key.side, self.now.market)
            }));
        }
        for report in called.iter_mut().filter(|report| report.entry.is_zero()) {
            report.entry = positions.get(&report.key(account)).entry;
        }
        let symbols: Vec<_> = called.iter().map(|position| position.symbol.as_str()).collect();
        self.effects.alert(Alert::MarginCall, format!("margin call on {account}: {}", symbols.join(", ")));
        self.news.push_back(News::MarginCall(account.clone(), called));
    }

    pub(super) fn watch_margin(&mut self, account: &AccountId) {
        if self.plan.has(account, Feature::MarginCalls) || !self.state.has_read(account) {
            return;
        }
        let ratio = self.portfolio.margin_ratio(account);
        if ratio < CALL_ENDS_UNDER {
            self.state.called.remove(account);
        } else if ratio >= CALL_AT && self.state.called.insert(account.clone()) {
            self.on_margin_call(account, Vec::new());
        }
    }

    /// It is asked for once and never again, because it has no id by which a repeat could be told.
    pub(super) fn move_margin(&mut self, strategy: &StrategyId, key: &PositionKey, amount: Decimal) {
        let open: Vec<_> = self.portfolio.positions.open_in(key).map(|valued| valued.key.side).collect();
        let why_not = match open[..] {
            _ if amount < Decimal::ZERO && self.risk.activity(strategy) != Activity::Active => "the strategy is paused",
            [] => "there is no position",
            [side] => {
                let (symbol, amount) = (key.instrument.symbol.clone(), round_down(amount, AMOUNT_STEP));
                let request = Request::MoveMargin(MarginMove { symbol, side, amount });
                return self.effects.request(&key.instrument.account, request);
            }
            _ => "both sides are held, so `position_side` must say which",
        };
        self.effects.alert(Alert::RequestFailed, format!("cannot change the margin of {}: {why_not}", key.label()));
    }

    pub fn on_margin_moved(&mut self, account: &AccountId, it: &MarginMove, result: Result<(), Failure>) {
        self.report(account, format!("change the margin of {account}:{} by {}", it.symbol, it.amount), result);
    }

    /// A venue's automatic repayment can fail without a word, and an entry that closes a position repays nothing.
    pub(super) fn repay_idle_loans(&mut self, account: &AccountId, all: &[Collateral]) {
        let listed = self.plan.instruments_on(account).filter_map(|id| self.markets.listed().get(id));
        let traded: Vec<_> = listed.flat_map(|rules| [&rules.base, &rules.quote]).collect();
        let pledges = all.iter().flat_map(|it| it.assets.iter().map(|pledge| (&it.symbol, pledge)));
        let mut loans = pledges.filter(|(_, pledge)| traded.contains(&&pledge.asset)).map(|(symbol, pledge)| Loan {
            symbol: symbol.clone(),
            asset: pledge.asset.clone(),
            amount: round_down(pledge.free.min(pledge.owed), AMOUNT_STEP),
        });
        // The exit of a short needs the quote asset that its sale brought in.
        let is_short = self.portfolio.positions.open_on(account).any(|valued| valued.position.qty < Decimal::ZERO);
        let currency = self.plan.accounts.get(account).map(|plan| &plan.currency);
        let needs = |loan: &Loan| is_short && Some(&loan.asset) == currency;
        let is_busy = self.portfolio.orders.live().any(|it| it.instrument.account == *account && !it.terms.rests());
        // The venue takes one at a time, and its answer brings another read.
        if let Some(loan) = loans.find(|loan| loan.amount > Decimal::ZERO && !needs(loan)).filter(|_| !is_busy) {
            self.effects.request(account, Request::Repay(loan));
        }
    }

    pub fn on_repaid(&mut self, account: &AccountId, loan: &Loan, result: Result<(), Failure>) {
        self.report(account, format!("repay {} {} on {account}", tidy(loan.amount), loan.asset), result);
    }

    fn report(&mut self, account: &AccountId, what: String, result: Result<(), Failure>) {
        match &result {
            Ok(()) => self.effects.info(format!("done: {what}")),
            Err(failure) if failure.outcome == Outcome::Unknown => {
                self.effects.alert(Alert::RequestFailed, format!("no clear answer to the call to {what}: {failure}"));
            }
            Err(failure) => return self.effects.alert(Alert::RequestFailed, format!("cannot {what}: {failure}")),
        }
        self.reconcile_soon(account);
    }
}

//! Asks each account's venue whether the config would work there. It places no order, and changes no setting.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use rust_decimal::Decimal;

use crate::config::{Config, Problem};
use crate::model::number::{ratio, round_down, tidy};
use crate::model::{
    AccountId, Errand, Failure, Findings, Instrument, InstrumentId, Outcome, Reason, Reply, Request, Scope,
    SnapshotQuery, StrategyId,
};
use crate::strategy::Remarks;
use crate::venue::{Gateway, Network, confirm_key_trades};

/// Signing allows for any offset, but deadlines are kept by this machine's clock.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Report {
    /// What was found to be in order.
    pub passed: Vec<String>,
    pub warnings: Vec<Problem>,
    pub problems: Vec<Problem>,
    /// Of the venues that gave no clear answer.
    pub unreachable: Vec<String>,
}

struct Visit<'a> {
    config: &'a Config,
    remarks: &'a BTreeMap<StrategyId, Remarks>,
    account: &'a AccountId,
    gateway: &'a dyn Gateway,
    report: &'a mut Report,
}

pub async fn verify(
    config: &Config,
    remarks: &BTreeMap<StrategyId, Remarks>,
    gateways: &BTreeMap<AccountId, Arc<dyn Gateway>>,
    network: &dyn Network,
) -> Report {
    let mut report = Report::default();
    for (account, gateway) in gateways {
        let mut visit = Visit { config, remarks, account, gateway: &**gateway, report: &mut report };
        // The market is public, so it is worth checking even if the key is refused.
        let outcomes = [visit.account(network).await, visit.symbols().await];
        if outcomes[0].is_ok() {
            visit.withdrawals().await;
        }
        for failure in outcomes.into_iter().filter_map(Result::err) {
            match failure.outcome {
                Outcome::Rejected => {
                    let message = format!("account `{account}` cannot be used: {failure}");
                    report.problems.push(config.file.problem(&["accounts", account.as_str()], &message));
                }
                _ => report.unreachable.push(format!("cannot reach the venue of account `{account}`: {failure}")),
            }
        }
    }
    report.unreachable.dedup();
    report
}

impl Visit<'_> {
    fn pass(&mut self, what: impl std::fmt::Display) {
        self.report.passed.push(format!("{}: {what}", self.account));
    }

    fn warn(&mut self, message: &str) {
        self.report.warnings.push(self.config.file.problem(&["accounts", self.account.as_str()], message));
    }

    async fn account(&mut self, network: &dyn Network) -> Result<(), Failure> {
        self.gateway.introduce().await?;
        self.pass("the key is accepted, and the account is in the mode that the config expects");
        let offset = self.gateway.link().now().0 - network.now().0;
        match Duration::from_millis(offset.unsigned_abs()) {
            apart if apart <= CLOCK_TOLERANCE => {
                self.pass(format!("the clock is {} ms from the venue's", offset.abs()))
            }
            _ => self.warn(&format!("the clock is {} ms from the venue's; keep it right with NTP", offset.abs())),
        }
        self.permission().await?;
        self.funds().await
    }

    async fn funds(&mut self) -> Result<(), Failure> {
        let query = Request::Snapshot(SnapshotQuery::default());
        let Reply::Snapshot(snapshot) = self.gateway.perform(query).await else { return Ok(()) };
        let (balances, listed) = (snapshot?.balances, self.gateway.instruments().await?);
        let is_traded =
            |rules: &&Instrument| self.config.plan.is_traded(&InstrumentId::new(self.account, &rules.symbol));
        for asset in listed.iter().filter(is_traded).map(|rules| &rules.settle).collect::<BTreeSet<_>>() {
            match balances.iter().find(|it| it.asset == *asset && it.wallet > Decimal::ZERO) {
                Some(balance) => self.pass(format!("the wallet holds {} {asset}", tidy(balance.wallet))),
                None => self.warn(&format!("the account's wallet holds no {asset}; transfer some to it")),
            }
        }
        Ok(())
    }

    async fn permission(&mut self) -> Result<(), Failure> {
        if let Some(instrument) = self.config.plan.instruments_on(self.account).next()
            && confirm_key_trades(self.gateway, &instrument.symbol).await?
        {
            self.pass("the key may trade");
        }
        Ok(())
    }

    /// Another host answers this, and trading does not need that one.
    async fn withdrawals(&mut self) {
        match self.gateway.key_may_withdraw().await {
            Ok(false) => self.pass("the key may not withdraw"),
            Ok(true) => self.warn("the key may withdraw, which a bot never needs; turn that right off at the venue"),
            Err(failure) => {
                self.warn(&format!("cannot tell whether the key may withdraw: {failure}; see that it cannot"))
            }
        }
    }

    async fn symbols(&mut self) -> Result<(), Failure> {
        let (config, account) = (self.config, self.account);
        let listed = self
            .gateway
            .instruments()
            .await?
            .into_iter()
            .map(|rules| (InstrumentId::new(account, &rules.symbol), rules));
        let listed: BTreeMap<_, _> = listed.collect();
        self.report
            .problems
            .extend(config.check_symbols(&listed, |id| id.account != *account).err().into_iter().flatten());
        for (id, rules) in config.plan.instruments_on(account).filter_map(|id| Some((id, listed.get(id)?))) {
            if !rules.trading {
                self.report
                    .problems
                    .push(config.problem_with(id, &format!("{} is not open for trading; choose another", id.symbol)));
            } else if let Reply::Errand(_, found) =
                self.gateway.perform(Request::Errand(Errand::Prices(id.symbol.clone()))).await
                && let Findings::Prices(_, mark) = found?
            {
                self.sizes(id, rules, mark.price);
            }
        }
        Ok(())
    }

    fn sizes(&mut self, id: &InstrumentId, rules: &Instrument, price: Decimal) {
        let (config, lot, unit) = (self.config, rules.market_lot, rules.contract.notional(Decimal::ONE, price));
        let least = rules.smallest(price);
        let worth = rules.contract.notional(least, price);
        let smallest =
            format!("the smallest order in {} is {least}, worth {} {}", id.symbol, worth.round_dp(2), rules.currency());
        self.pass(&smallest);

        let owners: BTreeSet<_> = config.plan.owners_of(id).map(|(_, owner)| owner).collect();
        for scope in owners.iter().map(|it| Scope::Strategy((*it).clone())).chain([Scope::Account(id.account.clone())])
        {
            let Some(limits) = config.plan.limits(&scope) else { continue };
            for (name, limit) in [
                (Reason::MaxOrderNotional, limits.max_order_notional),
                (Reason::MaxPositionNotional, limits.max_position_notional),
            ] {
                if limit.get().is_some_and(|limit| limit.0 < worth) {
                    self.report.problems.push(
                        config.problem_with(id, &format!("`{name}` of {scope} allows no order at all; {smallest}")),
                    );
                }
            }
        }
        let sizes = owners.iter().filter_map(|owner| self.remarks.get(owner)).flat_map(|remarks| &remarks.sizes);
        for size in sizes.filter(|size| size.address.fits(id)) {
            let qty = if size.is_notional { ratio(size.amount, unit) } else { size.amount };
            if round_down(qty, lot.step) < least {
                self.report.problems.push(
                    size.site.clone().saying(&format!("{} is too small to be accepted; {smallest}", size.amount)),
                );
            }
        }
    }
}

//! What a call asks of a venue that cannot do it.

use rhai::{ASTNode, Expr, FnCallExpr, Position};
use rust_decimal::Decimal;

use super::Linter;
use super::arguments::option;
use crate::config::{AccountPlan, Role};
use crate::model::{Address, Feature, Handler, Holdings, Safeguard};
use crate::strategy::syntax;

impl Linter<'_> {
    pub(super) fn check_features(&mut self, name: &str, call: &FnCallExpr, position: Position) {
        let given = |key| option(call, key).filter(|value| self.constant(value).is_none_or(|it| !it.is_unit()));
        let word = |key| Some(self.constant(option(call, key)?)?.to_string().to_lowercase());
        let may_enter =
            matches!(name, "buy" | "sell") && given("reduce_only").is_none() && self.draft.plan.role != Role::Guard;
        let size = call.args.first().filter(|_| name == "target");
        let needs = [
            (name == "amend", Feature::Amendments),
            (given("stp").is_some(), Feature::SelfTradeRules),
            (word("trigger_by").is_some_and(|by| by == "mark"), Feature::Marks),
            (given("trigger").is_some() && given("price").is_none(), Feature::MarketStops),
            (given("trigger").is_some() && may_enter, Feature::TriggerEntries),
            (size.and_then(|size| self.signed(size)).is_some_and(|size| size < Decimal::ZERO), Feature::Shorts),
        ];
        let levels = given("protect").or(call.args.first().filter(|_| name == "protect"));
        let is_wanted = |safeguard: Safeguard| {
            let level = levels.into_iter().flat_map(syntax::entries).find(|(key, ..)| *key == safeguard.as_str());
            level.map_or(self.draft.plan.protect.contains_key(&safeguard), |(.., it)| !matches!(it, Expr::Unit(_)))
        };
        let interval = word("interval").and_then(|interval| interval.parse().ok());
        let lacks = self.lacks(call, |account| {
            needs.iter().filter(|(is_needed, _)| *is_needed).try_for_each(|(_, it)| account.venue.require(*it))?;
            interval.into_iter().try_for_each(|interval| account.venue.require_candles(interval))?;
            levels.into_iter().try_for_each(|_| account.venue.require_exits(is_wanted))?;
            word("position_side")
                .filter(|side| side != "both")
                .into_iter()
                .try_for_each(|_| account.require_hedge_mode())?;
            if name.ends_with("_margin") { account.require_isolated_margin() } else { Ok(()) }
        });
        let no_shorts = self.lacks(call, |account| account.venue.require(Feature::Shorts));
        match (lacks, no_shorts) {
            (Some(why), _) => self.fault(position, &why),
            (None, Some(why)) if size.is_some_and(negates) => {
                self.warn(position, &format!("a negative target will close, and then be refused, because {why}"));
            }
            _ => {}
        }
    }

    /// Where the mid stands in for the mark, its funding rate would read as zero for ever.
    pub(super) fn check_funding(&mut self, position: Position) {
        let venues = || self.draft.accounts.values().map(|account| &account.venue);
        if let Some(venue) = venues().next().filter(|_| venues().all(|venue| !venue.has(Feature::Marks))) {
            self.fault(position, &format!("`{}` has no funding; read the rate from a futures account", venue.name));
        }
    }

    /// Elsewhere the bot stands in for a venue that sends none. It is no fault, so that one script can serve every venue.
    pub(super) fn check_margin_calls(&mut self) {
        let venues = || self.draft.accounts.values().map(|account| &account.venue);
        let unmargined = venues().next().filter(|_| venues().all(|venue| venue.holdings == Holdings::Purchases));
        let waiting = self.survey.routines.values().find(|shape| shape.event == Handler::MarginCall);
        if let Some((venue, shape)) = unmargined.zip(waiting) {
            let remedy = "bound the loss with a `stop_loss` in `protect`, or with `max_daily_loss`";
            self.warn(shape.position, &format!("`{}` has no margin calls, so this never runs; {remedy}", venue.name));
        }
    }

    /// Only if it holds of every account that the call can be for.
    fn lacks(&self, call: &FnCallExpr, check: impl Fn(&AccountPlan) -> Result<(), String>) -> Option<String> {
        let [account, symbol] = ["account", "symbol"].map(|key| Some(self.constant(option(call, key)?)?.to_string()));
        let (address, instruments) =
            (Address::new(account.as_deref(), symbol.as_deref()), &self.draft.plan.instruments);
        let is_meant =
            |id: &_| instruments.is_empty() || instruments.iter().any(|it| it.account == *id && address.fits(it));
        let verdicts =
            self.draft.accounts.iter().filter(|(id, _)| is_meant(id)).map(|(_, account)| check(account).err());
        verdicts.collect::<Option<Vec<_>>>()?.pop()
    }

    /// Also of `-params.size`.
    fn signed(&self, size: &Expr) -> Option<Decimal> {
        match size {
            Expr::FnCall(call, _) if is_negation(call) => self.number(call.args.first()?).map(|size| -size),
            _ => self.number(size),
        }
    }
}

fn is_negation(call: &FnCallExpr) -> bool {
    call.name == "-" && call.args.len() == 1
}

fn negates(size: &Expr) -> bool {
    !size.walk(&mut Vec::new(), &mut |path: &[ASTNode]| {
        !path.last().and_then(syntax::call).is_some_and(|(call, _)| is_negation(call))
    })
}

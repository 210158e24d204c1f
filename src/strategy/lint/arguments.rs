//! The options and values that are written out in a call of one of our functions.

use std::collections::BTreeSet;

use rhai::{Dynamic, Expr, FnCallExpr, Position};
use rust_decimal::Decimal;

use super::calls::{Place, arguments};
use super::{Linter, Size};
use crate::config::{Role, suggest};
use crate::model::{Address, Safeguard};
use crate::strategy::api::{self, ADDRESS, Function, LISTED_ORDER};
use crate::strategy::syntax;

impl Linter<'_> {
    pub(super) fn check_api_call(&mut self, function: &Function, call: &FnCallExpr, position: Position, place: &Place) {
        let (name, given) = (function.name, call.args.len());
        let is_plain =
            |last: &Expr| self.constant(last).is_some_and(|value| !value.is_map()) || matches!(last, Expr::Array(..));
        let most = function.parameters.len() + usize::from(!call.args.last().is_some_and(is_plain));
        if !(function.required..=most).contains(&given) {
            let remedy = format!("write `{}`, and any options last, as `#{{ name: value }}`", function.signature());
            return self.fault(position, &format!("`{name}` is given {}; {remedy}", arguments(given)));
        }
        if function.acts && place.is_condition {
            self.fault(position, &format!("`when` only looks, and cannot call `{name}`; move that to `then`"));
        }
        if name == "protect" && self.draft.plan.role == Role::Guard {
            self.fault(position, api::GUARD_CANNOT_PROTECT);
        }
        let options = call.args.last().filter(|last| given > function.required && matches!(last, Expr::Map(..)));
        for (parameter, argument) in
            function.parameters.iter().zip(&call.args[..given - usize::from(options.is_some())])
        {
            if self.constant(argument).is_some_and(|it| it.is_unit()) && !matches!(*parameter, "delay" | "anything") {
                self.fault(argument.start_position(), &format!("`{parameter}` has no value; give it one"));
            }
            self.check_value(parameter, argument);
        }
        options.into_iter().for_each(|options| self.check_map(options, function.all_options().collect()));
        let is_opaque = given > function.required
            && options.is_none()
            && call.args.last().is_some_and(|it| self.constant(it).is_none());
        let is_addressed =
            is_opaque || ADDRESS.iter().any(|key| option(call, key).is_some()) || function.parameters == ["levels"];
        if place.needs_symbol && function.is_for_one_symbol() && !is_addressed {
            let remedy = "add `#{ symbol: \"...\" }`, or set `per_symbol: true`";
            self.fault(position, &format!("this event has no symbol for `{name}` to use; {remedy}"));
        }
        self.check_features(name, call, position);
        self.note_habits(name, call, position);
    }

    fn check_map(&mut self, map: &Expr, known: Vec<&str>) {
        for (key, position, value) in syntax::entries(map) {
            match known.contains(&key) {
                true => self.check_value(key, value),
                false => self.fault(position, &format!("there is no option `{key}`; {}", suggest(key, known.clone()))),
            }
        }
    }

    fn check_value(&mut self, name: &str, value: &Expr) {
        let exits = || Safeguard::ALL.iter().map(|safeguard| safeguard.as_str());
        match (name, value) {
            ("levels", Expr::Map(..)) => {
                self.check_map(value, exits().chain(ADDRESS.iter().copied()).chain(["position_side"]).collect())
            }
            ("protect", Expr::Map(..)) => self.check_map(value, exits().collect()),
            ("orders", Expr::Array(orders, _)) => {
                orders.iter().for_each(|it| self.check_map(it, LISTED_ORDER.to_vec()))
            }
            (_, Expr::Map(..)) if exits().any(|exit| exit == name) => self.check_map(value, vec!["distance", "price"]),
            _ => {
                if matches!(name, "stop_loss" | "take_profit") {
                    self.check_level(name, value);
                }
                let Some(constant) = self.constant(value) else { return };
                let verdict = api::vet(name, &constant).and_then(|()| self.vet_address(name, &constant));
                // As in `if params.trend > 0 { ema(params.trend) }`.
                let may_be_off = syntax::param(value).is_some_and(|name| self.mentions.compared.contains(name));
                match verdict {
                    Err(why) if may_be_off => self.warn(value.start_position(), &why),
                    Err(why) => self.fault(value.start_position(), &why),
                    Ok(()) => {}
                }
            }
        }
    }

    fn vet_address(&self, name: &str, value: &Dynamic) -> Result<(), String> {
        let (plan, text) = (self.draft.plan, value.to_string());
        let address = Address::new((name == "account").then_some(&text), (name == "symbol").then_some(&text));
        let is_known = plan.instruments.is_empty() || plan.instruments.iter().any(|id| address.fits(id));
        if is_known || value.is_unit() || plan.role == Role::Guard {
            return Ok(());
        }
        let own =
            plan.instruments.iter().map(|id| if name == "symbol" { id.symbol.as_str() } else { id.account.as_str() });
        Err(format!("this strategy has no {name} `{text}`; {}", suggest(&text, own.collect::<BTreeSet<_>>())))
    }

    fn note_habits(&mut self, name: &str, call: &FnCallExpr, position: Position) {
        let enters = matches!(name, "buy" | "sell" | "target") && option(call, "reduce_only").is_none();
        self.remarks.rests_entries |=
            name == "set_orders" || (enters && option(call, "price").or(option(call, "trigger")).is_some());
        self.remarks.places_stops |=
            self.mentions.keys.contains("stop_loss") || (!enters && option(call, "trigger").is_some());
        let amount = call.args.first().and_then(|first| self.number(first)).filter(|_| enters || name == "qty_for");
        if let Some(amount) = amount.map(|amount| amount.abs()).filter(|amount| !amount.is_zero()) {
            let [account, symbol] =
                ["account", "symbol"].map(|key| Some(self.constant(option(call, key)?)?.to_string()));
            let (address, site) =
                (Address::new(account.as_deref(), symbol.as_deref()), self.draft.sources.problem(position, ""));
            self.remarks.sizes.push(Size { amount, is_notional: name == "qty_for", address, site });
        }
    }

    pub(super) fn constant(&self, expression: &Expr) -> Option<Dynamic> {
        syntax::constant(expression, &self.draft.plan.params)
    }

    pub(super) fn number(&self, expression: &Expr) -> Option<Decimal> {
        api::as_number(&self.constant(expression)?)
    }
}

pub(super) fn option<'a>(call: &'a FnCallExpr, key: &str) -> Option<&'a Expr> {
    call.args.iter().flat_map(syntax::entries).find(|(name, ..)| *name == key).map(|(.., value)| value)
}

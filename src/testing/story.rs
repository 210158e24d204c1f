//! What a strategy did, in the terms that its test uses.

use std::collections::BTreeSet;

use super::file::Pattern;
use super::given::Subject;
use super::market::Offline;
use crate::config::Amount;
use crate::model::{LedgerItem, Notice, Order, Phase, Reason, Symbol};

/// Since the last `expect`.
#[derive(Default)]
pub struct Story {
    pub orders: Vec<Pattern>,
    pub refusals: Vec<Reason>,
    pub fills: Vec<Pattern>,
    pub logs: Vec<String>,
    pub errors: Vec<String>,
    /// What may explain a failure.
    pub remarks: Vec<String>,
}

impl Story {
    pub fn of(subject: &Subject, offline: &mut Offline) -> Self {
        let (mut story, mut seen) = (Self::default(), BTreeSet::new());
        let is_own = |order: &Order| order.strategy == subject.id && order.safeguard().is_none();
        for notice in std::mem::take(&mut offline.notices) {
            let was_refused = matches!(&notice, Notice::Refused(_));
            match notice {
                Notice::Placed(order) if is_own(&order) => story.orders.push(Pattern::of(&order, subject)),
                Notice::Refused(order) | Notice::Changed(order) if was_refused || order.phase() == Phase::Rejected => {
                    story.refusals.extend(order.reason().filter(|_| is_own(&order)));
                    story.remarks.extend(
                        order
                            .refusal
                            .as_ref()
                            .map(|why| format!("{} was refused: {why}", Pattern::of(&order, subject).show())),
                    );
                }
                Notice::Booked(entry) => {
                    let LedgerItem::Fill { fill, tag, cause, .. } = entry.item else { continue };
                    let is_its_order = fill.client_id.as_ref().is_some_and(|id| id.is_from(&subject.id));
                    story.fills.extend((entry.strategy == subject.id || is_its_order).then(|| Pattern {
                        account: Some(entry.account.to_string()),
                        symbol: Some(fill.symbol.to_string()),
                        position_side: Some(fill.position_side).filter(|side| !side.is_both()),
                        side: Some(fill.side),
                        qty: Some(Amount(fill.qty)),
                        price: Some(Amount(fill.price)),
                        tag: Some(tag),
                        cause: Some(cause),
                        is_account_plain: subject.plan.accounts.len() == 1,
                        ..Pattern::default()
                    }));
                }
                Notice::ScriptLog { strategy, text } | Notice::ScriptMessage { strategy, text }
                    if strategy == subject.id =>
                {
                    story.remarks.push(format!("it logged: {text}"));
                    story.logs.push(text);
                }
                Notice::ScriptError { message, .. } => {
                    story.errors.push(message.lines().next().unwrap_or_default().into());
                    story.remarks.push(message);
                }
                Notice::Activity { strategy, activity, why } => {
                    story.remarks.push(format!("{strategy} became {activity}: {why}"))
                }
                Notice::Signal { detail, .. } => story.remarks.push(detail),
                Notice::Waiting { strategy, what } if strategy == subject.id => story.remarks.push(what),
                _ => {}
            }
        }
        story.errors.dedup();
        story.remarks.retain(|remark| seen.insert(remark.clone()));
        story
    }
}

impl Pattern {
    pub fn of(Order { instrument, terms, tag, .. }: &Order, subject: &Subject) -> Self {
        Self {
            account: Some(instrument.account.to_string()),
            symbol: Some(instrument.symbol.to_string()),
            position_side: Some(terms.position_side).filter(|side| !side.is_both()),
            side: Some(terms.side),
            qty: Some(Amount(terms.qty)),
            price: terms.price.map(Amount),
            trigger: terms.trigger.map(|trigger| Amount(trigger.price)),
            reduce_only: Some(terms.is_exit()),
            tag: Some(tag.clone()),
            cause: None,
            is_account_plain: subject.plan.accounts.len() == 1,
        }
    }

    pub fn fields(&self) -> impl Iterator<Item = (&'static str, String)> {
        let number = |amount: Option<Amount>| amount.map(|amount| amount.0.normalize().to_string());
        let fields = [
            ("account", self.account.clone()),
            ("symbol", self.symbol.as_deref().map(|symbol| Symbol::typed(symbol).to_string())),
            ("side", self.side.map(|side| side.to_string())),
            ("position_side", self.position_side.map(|side| side.to_string())),
            ("qty", number(self.qty)),
            ("price", number(self.price)),
            ("trigger", number(self.trigger)),
            ("reduce_only", self.reduce_only.map(|flag| flag.to_string())),
            ("tag", self.tag.as_ref().map(|tag| format!("{tag:?}"))),
            ("cause", self.cause.map(|cause| cause.to_string())),
        ];
        fields.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    pub fn fits(&self, actual: &Self) -> bool {
        self.fields().all(|field| actual.fields().any(|other| other == field))
    }

    /// As it would be written in a test.
    pub fn show(&self) -> String {
        let is_told =
            |(name, value): &(&str, String)| value != "\"\"" && !(self.is_account_plain && *name == "account");
        let fields = self.fields().filter(is_told).map(|(name, value)| format!("{name}: {value}"));
        format!("{{ {} }}", fields.collect::<Vec<_>>().join(", "))
    }
}

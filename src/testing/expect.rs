//! Compares what a strategy did with what its test expects.

use rust_decimal::Decimal;

use super::file::{Exits, Expect, Pattern};
use super::given::Subject;
use super::market::Offline;
use super::story::Story;
use super::table::{paired, side_by_side};
use super::{Site, Stop};
use crate::config::{Amount, Param, Share};
use crate::model::number::tidy;
use crate::model::{InstrumentId, Mode, Order, Reason, Safeguard, Terms, Value};

const REMARKS_MAX: usize = 10;

type Rows = Vec<(String, String, bool)>;

/// With nothing expected, it still fails on a script's error.
pub fn judge(
    expect: Option<&Expect>,
    subject: &Subject,
    id: &InstrumentId,
    offline: &mut Offline,
    site: &Site,
) -> Result<(), Stop> {
    let (nothing, site) = (Expect::default(), site.at("expect"));
    if expect == Some(&nothing) {
        return Err(site.problem("this expects nothing; for no orders, write `orders: []`").into());
    }
    let (expect, story) = (expect.unwrap_or(&nothing), Story::of(subject, offline));
    let summary = offline.engine.summary(Mode::Sim);
    let own = || offline.engine.orders().filter(|order| order.strategy == subject.id && !order.status.is_finished());
    let resting: Vec<_> =
        own().filter(|order| order.safeguard().is_none()).map(|order| Pattern::of(order, subject)).collect();
    let legs = summary.positions.iter().filter(|it| it.account == id.account && it.symbol == id.symbol);
    let held = legs.map(|it| it.qty).sum::<Decimal>().normalize();
    let status = summary.strategies.get(&subject.id).map(|strategy| strategy.status);
    let checks = [
        ("errors", Some(errors(expect.errors.as_deref().unwrap_or_default(), &story.errors))),
        ("orders", expect.orders.as_ref().map(|it| paired(it, &story.orders, Pattern::show, Pattern::fits))),
        ("refusals", expect.refusals.as_ref().map(|it| paired(it, &story.refusals, Reason::to_string, Reason::eq))),
        ("fills", expect.fills.as_ref().map(|it| paired(it, &story.fills, Pattern::show, Pattern::fits))),
        ("open_orders", expect.open_orders.as_ref().map(|it| in_any_order(it, resting))),
        ("protect", expect.protect.as_ref().map(|it| exits(it, own().filter(|order| order.instrument == *id)))),
        ("position", expect.position.map(|it| vec![row(it.0.normalize(), held)])),
        ("status", expect.status.zip(status).map(|(expected, actual)| vec![row(expected, actual)])),
        (
            "state",
            expect.state.clone().map(|it| state("", &Value::Map(Param::fields(it)), Some(&this(subject, id, offline)))),
        ),
        ("logs", expect.logs.as_ref().map(|it| mentions(it, &story.logs))),
    ];
    let mismatch = |(key, rows): (&str, Option<Rows>)| {
        let rows = rows.filter(|rows| rows.iter().any(|(.., agree)| !agree))?;
        Some(format!("{}: {key}\n{}", site.at(key).place(), side_by_side(&rows)))
    };
    let mismatches: String = checks.into_iter().filter_map(mismatch).collect();
    let remarks: String =
        story.remarks.iter().take(REMARKS_MAX).map(|remark| format!("meanwhile: {remark}\n")).collect();
    if mismatches.is_empty() { Ok(()) } else { Err(Stop::Failed([mismatches, remarks].concat())) }
}

fn row(expected: impl ToString, actual: impl ToString) -> (String, String, bool) {
    let (expected, actual) = (expected.to_string(), actual.to_string());
    let agree = expected == actual;
    (expected, actual, agree)
}

/// The most exact patterns choose first, so that a vague one does not take their order.
fn in_any_order(expected: &[Pattern], mut actual: Vec<Pattern>) -> Rows {
    let mut expected = expected.to_vec();
    expected.sort_by_key(|pattern| std::cmp::Reverse(pattern.fields().count()));
    let mut rows = Rows::new();
    expected.retain(|pattern| {
        let found = actual.iter().position(|order| pattern.fits(order)).map(|at| actual.remove(at));
        rows.extend(found.as_ref().map(|order| (pattern.show(), order.show(), true)));
        found.is_none()
    });
    [rows, paired(&expected, &actual, Pattern::show, Pattern::fits)].concat()
}

fn exits<'a>(expected: &Exits, orders: impl Iterator<Item = &'a Order>) -> Rows {
    let price = |price: Option<Amount>| price.map(|price| price.0.normalize().to_string());
    let wanted =
        [price(expected.stop_loss), price(expected.take_profit), expected.trail.map(|share| share.to_string())];
    let level = |order: &Order| {
        let Terms { trigger, price, .. } = order.terms;
        let trail = trigger.and_then(|trigger| trigger.trail).map(|rate| Share(rate).to_string());
        let level = trigger.map(|trigger| trigger.price).or(price)?;
        Some((order.safeguard()?, trail.unwrap_or_else(|| level.normalize().to_string())))
    };
    let held: Vec<_> = orders.filter_map(level).collect();
    let compare = |(safeguard, wanted): (&Safeguard, Option<String>)| {
        let levels: Vec<_> = held.iter().filter(|(of, _)| of == safeguard).map(|(_, level)| level.as_str()).collect();
        let show = |level: Option<String>| format!("{safeguard}: {}", level.as_deref().unwrap_or("none"));
        row(show(wanted), show((!levels.is_empty()).then(|| levels.join(" and "))))
    };
    Safeguard::ALL.iter().zip(wanted).map(compare).collect()
}

fn this(subject: &Subject, id: &InstrumentId, offline: &Offline) -> Value {
    Value::Map((*offline.engine.copy_state(&subject.id, Some(id).filter(|_| subject.plan.per_symbol))).clone())
}

/// Of a map, only the keys that are expected.
fn state(path: &str, expected: &Value, actual: Option<&Value>) -> Rows {
    match (expected, actual) {
        (Value::Map(expected), Some(Value::Map(actual))) if path.is_empty() || !expected.is_empty() => {
            let field = |(name, value): (&String, &Value)| state(&format!("{path}.{name}"), value, actual.get(name));
            expected.iter().flat_map(field).collect()
        }
        _ => {
            let show = |value: Option<&Value>| format!("this{path} = {}", value.map_or("nothing".into(), written));
            vec![row(show(Some(expected)), show(actual))]
        }
    }
}

/// Whole and decimal numbers look alike, and are compared to eight places.
fn written(value: &Value) -> String {
    let join = |items: Vec<String>| items.join(", ");
    match value {
        Value::Unit => "()".into(),
        Value::Bool(flag) => flag.to_string(),
        Value::Int(number) => number.to_string(),
        Value::Decimal(number) => tidy(*number).to_string(),
        Value::Char(letter) => letter.to_string(),
        Value::Text(text) => text.clone(),
        Value::List(items) => format!("[{}]", join(items.iter().map(written).collect())),
        Value::Map(fields) => {
            format!("{{{}}}", join(fields.iter().map(|(name, it)| format!("{name}: {}", written(it))).collect()))
        }
    }
}

fn mentions(expected: &[String], lines: &[String]) -> Rows {
    let find = |part: &String| {
        let line = lines.iter().find(|line| line.contains(part));
        (part.clone(), line.map_or("no such line".into(), String::clone), line.is_some())
    };
    expected.iter().map(find).collect()
}

fn errors(expected: &[String], actual: &[String]) -> Rows {
    let unexpected = actual.iter().filter(|error| !expected.iter().any(|part| error.contains(part)));
    [mentions(expected, actual), unexpected.map(|error| row("no error", error)).collect()].concat()
}

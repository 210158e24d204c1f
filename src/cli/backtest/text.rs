//! A backtest's outcome, for a person to read.

use rust_decimal::Decimal;

use crate::backtest::{Coverage, Measures, Outcome, Period, Results};
use crate::cli::print;
use crate::model::number::product;
use crate::ops::one_line;

const INCIDENTS_SHOWN: usize = 5;
const GAPS_SHOWN: usize = 3;

pub fn describe(Outcome { summary, backtest }: &Outcome) -> Vec<String> {
    let Results { from, to, currency, measures, refusals, data, notes, incidents, .. } = backtest;
    let mut lines = print::summary_lines(summary);
    lines.push(format!("period    {}", span(Period { from: *from, to: *to })));
    lines.extend(data.iter().flat_map(coverage));
    lines.extend(refusals.iter().map(|(reason, count)| format!("refused   {count} for {reason}")));
    for incident in incidents.iter().take(INCIDENTS_SHOWN) {
        let first_line = one_line(incident.text.lines().next().unwrap_or_default());
        lines.push(format!("incident  {}: {first_line}", incident.time.spelt()));
    }
    if incidents.len() > INCIDENTS_SHOWN {
        lines.push("          there were more; `--verbose` shows all".into());
    }
    lines.extend(notes.iter().map(|text| note(text)));
    lines.push(String::new());
    lines.extend(print::table(figures(measures, currency.as_str()), |column| column % 2 == 1));
    lines
}

pub fn coverage(Coverage { instrument, kind, stretch }: &Coverage) -> impl Iterator<Item = String> {
    let period = span(Period { from: stretch.from, to: stretch.to });
    let gaps = stretch.first_gaps.iter().take(GAPS_SHOWN);
    let gaps = gaps.map(|&(from, to)| format!("gap       {}", span(Period { from, to })));
    let more = stretch.gaps.checked_sub(GAPS_SHOWN as u64).filter(|more| *more > 0);
    let more = more.map(|more| format!("          and {more} more"));
    [format!("data      {instrument}: {} {kind}, {period}", stretch.rows)].into_iter().chain(gaps).chain(more)
}

pub fn note(text: &str) -> String {
    format!("note      {}", one_line(text))
}

fn figures(it: &Measures, currency: &str) -> Vec<Vec<String>> {
    let amount = |amount: Decimal| format!("{:.2} {currency}", amount.round_dp(2));
    let left = [
        ("Profit", amount(it.profit)),
        ("Return", percent(Some(it.gain))),
        ("Annual return", percent(it.annual_return)),
        ("Buy and hold", percent(Some(it.buy_and_hold))),
        ("Max drawdown", percent(Some(it.max_drawdown))),
        ("Fees", amount(it.fees)),
        if it.interest.is_zero() { ("Funding", amount(it.funding)) } else { ("Interest", amount(it.interest)) },
    ];
    let right = [
        ("Trades", it.trades.to_string()),
        ("Win rate", percent(it.win_rate)),
        ("Profit factor", figure(it.profit_factor)),
        ("Sharpe", figure(it.sharpe)),
        ("Sortino", figure(it.sortino)),
        ("Exposure", percent(Some(it.exposure))),
        ("Final equity", amount(it.end_equity)),
    ];
    let row =
        |((one, first), (other, second)): ((&str, _), (&str, _))| vec![one.into(), first, format!("  {other}"), second];
    left.into_iter().zip(right).map(row).collect()
}

pub fn span(Period { from, to }: Period) -> String {
    format!("{} to {} UTC", from.spelt(), to.spelt())
}

pub fn figure(value: Option<Decimal>) -> String {
    value.map_or_else(|| "-".into(), |value| format!("{:.2}", value.round_dp(2)))
}

pub fn percent(share: Option<Decimal>) -> String {
    share.map_or_else(|| figure(None), |share| figure(Some(product(share, Decimal::ONE_HUNDRED))) + "%")
}

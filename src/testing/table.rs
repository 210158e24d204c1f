//! Shows what was expected beside what happened.

const WIDTH_MAX: usize = 100;

/// Each row is both sides, and whether they agree. Those that do not are marked.
pub fn side_by_side(rows: &[(String, String, bool)]) -> String {
    let width =
        rows.iter().map(|(expected, ..)| expected.chars().count()).fold("expected".len(), usize::max).min(WIDTH_MAX);
    let line = |mark, expected: &str, actual: &str| format!("  {mark} {expected:width$} | {actual}\n");
    let lines = rows.iter().map(|(expected, actual, agree)| line(if *agree { ' ' } else { 'x' }, expected, actual));
    [line(' ', "expected", "actual")].into_iter().chain(lines).collect()
}

/// Pairs two lists in order.
pub fn paired<T>(
    expected: &[T],
    actual: &[T],
    show: fn(&T) -> String,
    agree: fn(&T, &T) -> bool,
) -> Vec<(String, String, bool)> {
    let shown = |item: Option<&T>| item.map_or("nothing".into(), show);
    let row = |index| {
        let (expected, actual) = (expected.get(index), actual.get(index));
        (shown(expected), shown(actual), expected.zip(actual).is_some_and(|(expected, actual)| agree(expected, actual)))
    };
    (0..expected.len().max(actual.len())).map(row).collect()
}

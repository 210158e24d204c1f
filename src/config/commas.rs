//! Inside `{ }` and `[ ]` a comma ends a value, so `1,500` would be read as two without any error.

use super::yaml::{Kind, Node, Spot};

/// Where the first number that a comma seems to have split is written.
pub fn split_number(node: &Node) -> Option<Spot> {
    match &node.kind {
        Kind::Map(entries) => {
            let is_stray = |key: &str, value: &Node| starts_with_digit(key) && matches!(value.kind, Kind::Empty);
            let split = entries
                .array_windows()
                .find(|[one, next]| digits(&one.value).is_some() && is_stray(&next.key, &next.value));
            split.map(|[one, _]| one.value.spot).or_else(|| entries.iter().find_map(|entry| split_number(&entry.value)))
        }
        Kind::List(items) => {
            // `[1,2,3]` and `[1, 2, 3]` are clear. Only a list that is written both ways is not.
            let gaps = || items.array_windows().filter_map(|[one, next]| Some((one.spot, gap(one, next)?)));
            let split = gaps().find(|(_, gap)| *gap == 1).filter(|_| gaps().any(|(_, gap)| gap > 1));
            split.map(|(spot, _)| spot).or_else(|| items.iter().find_map(split_number))
        }
        Kind::Empty | Kind::Scalar(_) => None,
    }
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit())
}

fn digits(node: &Node) -> Option<&str> {
    let Kind::Scalar(text) = &node.kind else { return None };
    Some(text.as_str()).filter(|text| starts_with_digit(text.trim_start_matches('-')))
}

/// The characters between two numbers on one line.
fn gap(one: &Node, next: &Node) -> Option<usize> {
    let (text, _) = digits(one).zip(digits(next)).filter(|_| one.spot.line == next.spot.line)?;
    next.spot.column.checked_sub(one.spot.column + text.len())
}

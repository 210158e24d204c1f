//! Walks a history endpoint within the venue's windows. It only says what to ask for next.

use std::time::Duration;

use crate::model::Timestamp;

#[derive(Clone, Copy)]
pub struct Windows {
    /// Nothing older can be asked for.
    pub horizon: Duration,
    pub span: Duration,
    pub rows: usize,
    /// Whether a full page is continued by id. Otherwise it is by time, and repeats some rows.
    pub by_id: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Page {
    /// Both ends are included. The last span has no end, so that it reaches the present by the venue's own clock.
    Span {
        start: Timestamp,
        end: Option<Timestamp>,
    },
    FromId(u64),
}

pub struct Pager {
    windows: Windows,
    now: Timestamp,
    next: Option<Page>,
}

impl Pager {
    pub fn new(windows: Windows, since: Timestamp, now: Timestamp) -> Self {
        let mut pager = Self { windows, now, next: None };
        pager.next = Some(pager.span(since.max(now - windows.horizon).max(Timestamp(0))));
        pager
    }

    pub fn page(&self) -> Option<Page> {
        self.next
    }

    /// Takes the id and time of each row of the page.
    pub fn turn(&mut self, rows: impl ExactSizeIterator<Item = (u64, Timestamp)>) {
        let full = rows.len() >= self.windows.rows;
        let (id, time) = rows.fold((0, Timestamp(0)), |last, row| (last.0.max(row.0), last.1.max(row.1)));
        let instant = Duration::from_millis(1);
        self.next = match self.next {
            Some(Page::FromId(from)) if full && id >= from => id.checked_add(1).map(Page::FromId),
            Some(Page::Span { .. }) if full && self.windows.by_id => id.checked_add(1).map(Page::FromId),
            Some(Page::Span { start, .. }) if full => Some(self.span(time.max(start + instant))),
            Some(Page::Span { end: Some(end), .. }) => Some(self.span(end + instant)),
            _ => None,
        };
    }

    fn span(&self, start: Timestamp) -> Page {
        Page::Span { start, end: Some(start + self.windows.span).filter(|end| *end < self.now) }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_row_within_the_horizon_is_found_however_long_the_gap() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (horizon, span) = (Duration::from_millis(9_000), Duration::from_millis(700));
            let windows = Windows { horizon, span, rows: 20, by_id: random.bool() };
            let mut times: Vec<_> = (0..random.usize(0..900)).map(|_| Timestamp(random.i64(0..12_000))).collect();
            times.sort();
            let rows: Vec<(u64, Timestamp)> = (1..).zip(times).collect();
            let (since, now) = (Timestamp(random.i64(0..12_000)), Timestamp(12_000));

            let (mut pager, mut found) = (Pager::new(windows, since, now), BTreeSet::new());
            while let Some(page) = pager.page() {
                let wanted = |(id, time): &(u64, Timestamp)| match page {
                    Page::FromId(from) => *id >= from,
                    Page::Span { start, end } => {
                        assert!(start >= now - horizon && end.unwrap_or(now).since(start) <= span, "seed {seed}");
                        *time >= start && end.is_none_or(|end| *time <= end)
                    }
                };
                let page: Vec<_> = rows.iter().copied().filter(wanted).take(windows.rows).collect();
                found.extend(page.iter().copied());
                pager.turn(page.into_iter());
            }
            let expected = rows.iter().copied().filter(|(_, time)| *time >= since.max(now - horizon));
            assert_eq!(found, expected.collect(), "seed {seed}");
        }
    }
}

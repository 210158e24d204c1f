//! Faults that change the venue for a while.

use rust_decimal::Decimal;

use super::{Fault, FaultKind, Faulty, Output, Unfit};
use crate::model::number::{product, round_up};
use crate::model::{Bounds, Symbol, Timestamp, millis};
use crate::sim::exchange::{Listing, Standing};
use crate::sim::venue::Replica;
use crate::sim::wire::call::Units;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::{Request, Response};

const OUTSIDE_RECV_WINDOW: i32 = -1021;

pub(super) struct Spell {
    pub kind: FaultKind,
    pub until: Timestamp,
    symbol: Option<Symbol>,
    skew_ms: i64,
    is_counted: bool,
}

impl Faulty {
    pub(super) fn cast(&mut self, wall: Timestamp, fault: &Fault) -> Result<(), Unfit> {
        use FaultKind::*;
        let kind = fault.kind;
        let mut spell = Spell { kind, until: wall + fault.length, symbol: None, skew_ms: 0, is_counted: false };
        match kind {
            ClockAhead => spell.skew_ms = millis(fault.shift),
            ClockBehind => spell.skew_ms = -millis(fault.shift),
            QueryLag => {
                let (owner, account) = (self.owner()?, self.margin()?.account.clone());
                self.venue.replica = Some(Replica { owner, account, has_misled: false });
            }
            UnitsChanged | UnitsWrong => self.count(kind, "positions and trades"),
            Maintenance => {
                self.count(kind, format!("for {} ms", millis(fault.length)));
                self.lines.keys().copied().collect::<Vec<_>>().into_iter().for_each(|socket| self.cut(socket, false));
            }
            _ => {
                let instrument = self.choose_listing(fault)?.instrument.clone();
                let symbol = spell.symbol.insert(instrument.symbol.clone());
                self.originals.entry(symbol.clone()).or_insert(instrument);
                self.count(kind, symbol.as_str());
                if matches!(kind, Delisted | Removed) {
                    let now = self.venue.tick(wall);
                    self.venue.market.exchange.settle(now, symbol);
                }
            }
        }
        // The venue has only one clock, so a drift replaces any other.
        let is_replaced =
            |old: &Spell| (old.kind, &old.symbol) == (kind, &spell.symbol) || (old.skew_ms != 0 && spell.skew_ms != 0);
        self.spells.retain(|old| !is_replaced(old));
        self.spells.push(spell);
        self.apply_spells();
        Ok(())
    }

    pub(super) fn end_spells(&mut self, through: Timestamp) {
        let before = self.spells.len();
        let ended = self.spells.extract_if(.., |spell| spell.until <= through);
        self.outputs.extend(ended.map(|spell| Output::Ended(spell.kind)));
        if self.spells.len() != before {
            self.apply_spells();
        }
    }

    pub(super) fn maintenance(&self) -> Option<Response> {
        self.is_under(FaultKind::Maintenance)
            .then(|| self.venue.refusal(ApiError::new(-1016, "This service is no longer available.").with_status(503)))
    }

    /// A lag or a drift takes effect when it first changes an answer.
    pub(super) fn count_distortions(&mut self, request: &Request, response: &Response) {
        let has_misled = self.venue.replica.as_ref().is_some_and(|replica| replica.has_misled);
        let shows_clock = request.path.ends_with("/time") || response.code == Some(OUTSIDE_RECV_WINDOW);
        let shows = |spell: &Spell| {
            if spell.kind == FaultKind::QueryLag { has_misled } else { spell.skew_ms != 0 && shows_clock }
        };
        if let Some(spell) = self.spells.iter_mut().find(|spell| !spell.is_counted && shows(spell)) {
            spell.is_counted = true;
            let kind = spell.kind;
            self.count(kind, format!("{} {}", request.method, request.path));
        }
    }

    fn is_under(&self, kind: FaultKind) -> bool {
        self.spells.iter().any(|spell| spell.kind == kind)
    }

    /// Starts afresh from the unharmed venue, so that spells can overlap and end in any order.
    fn apply_spells(&mut self) {
        self.venue.skew_ms = self.spells.iter().map(|spell| spell.skew_ms).sum();
        if !self.is_under(FaultKind::QueryLag) {
            self.venue.replica = None;
        }
        let units = [(FaultKind::UnitsWrong, Units::Wrong), (FaultKind::UnitsChanged, Units::Changed)];
        self.venue.units = units.into_iter().find(|(kind, _)| self.is_under(*kind)).map_or(Units::Usual, |(_, it)| it);
        for (symbol, original) in &self.originals {
            let listing = self.venue.market.exchange.listing_mut(symbol);
            let Some(listing) = listing.filter(|listing| listing.standing != Standing::Delivered) else { continue };
            (listing.instrument, listing.standing) = (original.clone(), Standing::Listed);
            for spell in self.spells.iter().filter(|spell| spell.symbol.as_ref() == Some(symbol)) {
                alter(listing, spell.kind);
            }
        }
    }
}

fn alter(Listing { instrument, standing, .. }: &mut Listing, kind: FaultKind) {
    match kind {
        FaultKind::TickChanged => coarsen(&mut instrument.tick, &mut instrument.price_range),
        FaultKind::StepChanged => {
            for lot in [&mut instrument.limit_lot, &mut instrument.market_lot] {
                coarsen(&mut lot.step, &mut lot.range);
            }
        }
        FaultKind::Removed => (instrument.trading, *standing) = (false, Standing::Removed),
        _ => (instrument.trading, *standing) = (false, Standing::Settling),
    }
}

/// The grid counts from the minimum, which must therefore move onto it.
fn coarsen(step: &mut Decimal, range: &mut Bounds) {
    *step = product(*step, Decimal::TEN).normalize();
    range.min = round_up(range.min, *step);
}

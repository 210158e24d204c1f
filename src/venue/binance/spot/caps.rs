//! `MAX_ASSET`, the account's own cap on one order. It takes a heavy call for each symbol, so few are read twice.

use std::collections::{BTreeMap, BTreeSet};

use parking_lot::MutexGuard;

use super::{Spot, wire};
use crate::model::{AssetCaps, Failure, Instrument, Reason, Symbol};
use crate::venue::call::Call;

#[derive(Default)]
pub(super) struct Caps {
    known: BTreeMap<Symbol, AssetCaps>,
    /// To be read with the next rules: they have a cap that may be lifted, or may have one that we have not seen.
    watched: BTreeSet<Symbol>,
}

impl Spot {
    /// A failure holds nothing up, since the venue enforces the cap and its refusal brings another read.
    pub(super) async fn read_caps(&self, symbol: &Symbol) -> AssetCaps {
        let call = Call::get(self.base.path("myFilters"), 40).with("symbol", symbol);
        let filters = self.spot_api.read::<wire::OwnFilters>(call).await;
        let read = filters.and_then(|filters| Ok(filters.caps(&self.base.link.rules(symbol)?))).ok();
        let mut caps = self.caps();
        caps.known.extend(read.map(|read| (symbol.clone(), read)));
        if read == Some(AssetCaps::default()) {
            caps.watched.remove(symbol);
        } else {
            caps.watched.insert(symbol.clone());
        }
        caps.known.get(symbol).copied().unwrap_or_default()
    }

    pub(super) async fn with_caps(&self, mut instruments: Vec<Instrument>) -> Vec<Instrument> {
        let watched = self.caps().watched.clone();
        for symbol in &watched {
            self.read_caps(symbol).await;
        }
        let caps = self.caps();
        for rules in &mut instruments {
            rules.ceilings.assets = caps.known.get(&rules.symbol).copied().unwrap_or_default();
        }
        instruments
    }

    pub(super) fn question_caps(&self, symbol: &Symbol, failure: &Failure) {
        if failure.refusal.reason == Reason::Filter {
            self.caps().watched.insert(symbol.clone());
        }
    }

    fn caps(&self) -> MutexGuard<'_, Caps> {
        self.caps.lock()
    }
}

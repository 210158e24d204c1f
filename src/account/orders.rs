//! Our orders. Settled ones are remembered for a while, because reports of them can still arrive.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use crate::model::{
    Changes, ClientId, InstrumentId, Order, PositionKey, Record, SortedMap, Timestamp, Tracked, VenueOrderId,
};

type All = Tracked<ClientId, Arc<Order>>;
type ByVenueId = BTreeMap<InstrumentId, BTreeMap<VenueOrderId, ClientId>>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Journalled")]
pub struct Orders {
    all: All,
    /// Oldest first, which is the order in which they are sent. Each step walks them, however many have settled.
    #[serde(serialize_with = "ids")]
    live: Vec<Arc<Order>>,
    /// The same orders, in the same order.
    #[serde(skip)]
    live_by_instrument: SortedMap<InstrumentId, Vec<Arc<Order>>>,
    by_venue_id: ByVenueId,
}

#[derive(Deserialize)]
struct Journalled {
    all: All,
    live: Vec<ClientId>,
    by_venue_id: ByVenueId,
}

impl From<Journalled> for Orders {
    fn from(Journalled { all, live, by_venue_id }: Journalled) -> Self {
        let mut orders = Self { by_venue_id, ..Self::default() };
        live.iter().filter_map(|id| all.get(id)).for_each(|order| orders.list(order));
        Self { all, ..orders }
    }
}

fn ids<S: Serializer>(orders: &[Arc<Order>], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(orders.iter().map(|order| &order.id))
}

impl Orders {
    pub fn get(&self, id: &ClientId) -> Option<&Order> {
        self.all.get(id).map(Arc::as_ref)
    }

    pub fn by_venue_id(&self, instrument: &InstrumentId, venue_id: VenueOrderId) -> Option<&Order> {
        self.get(self.by_venue_id.get(instrument)?.get(&venue_id)?)
    }

    pub fn venue_ids(&self, instrument: &InstrumentId) -> BTreeSet<VenueOrderId> {
        self.by_venue_id.get(instrument).into_iter().flat_map(BTreeMap::keys).copied().collect()
    }

    /// Those that can still move a position.
    pub fn live(&self) -> impl Iterator<Item = &Order> {
        self.live.iter().map(Arc::as_ref)
    }

    pub fn live_on(&self, instrument: &InstrumentId) -> impl Iterator<Item = &Order> + use<'_> {
        self.live_by_instrument.get(instrument).map_or(&[][..], Vec::as_slice).iter().map(Arc::as_ref)
    }

    pub fn live_in<'a>(&'a self, key: &'a PositionKey) -> impl Iterator<Item = &'a Order> {
        self.live_on(&key.instrument).filter(move |order| order.is_on(key))
    }

    /// A list to walk while the orders in it are being changed.
    pub fn live_ids(&self, wanted: impl Fn(&Order) -> bool) -> Vec<ClientId> {
        self.live().filter(|order| wanted(order)).map(|order| order.id.clone()).collect()
    }

    pub fn put(&mut self, order: Order) {
        let order = self.index(order);
        self.all.insert(order.id.clone(), order);
    }

    pub fn restore(&mut self, order: Order) {
        let order = self.index(order);
        self.all.insert_unstored(order.id.clone(), order);
    }

    fn index(&mut self, order: Order) -> Arc<Order> {
        if let Some(venue_id) = order.venue_id {
            self.by_venue_id.entry(order.instrument.clone()).or_default().insert(venue_id, order.id.clone());
        }
        let order = Arc::new(order);
        self.list(&order);
        order
    }

    /// Among the live ones, or no longer.
    fn list(&mut self, order: &Arc<Order>) {
        for list in [&mut self.live, self.live_by_instrument.entry(order.instrument.clone()).or_default()] {
            match (list.iter().rposition(|live| live.id == order.id), order.settled_at) {
                (None, None) => list.push(order.clone()),
                (Some(place), None) => list[place] = order.clone(),
                (Some(place), Some(_)) => _ = list.remove(place),
                (None, Some(_)) => {}
            }
        }
    }

    /// Forgets the orders that settled before their instrument's cursor, or whose instrument has none.
    pub fn prune(&mut self, cursor: impl Fn(&InstrumentId) -> Option<Timestamp>) {
        self.all.retain(|_, order| {
            order.settled_at.is_none_or(|settled| cursor(&order.instrument).is_some_and(|cursor| settled >= cursor))
        });
        self.by_venue_id.retain(|_, ids| {
            ids.retain(|_, id| self.all.contains_key(id));
            !ids.is_empty()
        });
    }

    pub(super) fn drain_changes(&mut self, changes: &mut Changes) {
        self.all.drain_changes("order", |_, order| Record::Order(Order::clone(&order).into()), changes);
    }
}

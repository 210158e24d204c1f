use super::*;
use crate::sim::Protocol;
use crate::sim::market::{Clock, Market, Progress, Shape};

/// A careless client on a small, wild market, with every kind of fault as likely as any other.
fn storm(seed: u64) -> (Client, Vec<CallId>) {
    let shape = Shape { symbols: Some(&["BTCUSDT", "BNBUSDT"]), step_ms: 500, book_levels: 2, wildness: 5 };
    let clock = Clock { time: START, follows_wall: true };
    let market =
        Market::synthetic(Protocol::BinanceUsdm, START, clock, Progress { seed, ..Progress::default() }, shape);
    let mut client = Client { front: Faulty::new(Rig::on(market).venue, seed), wall: START, seen: Vec::new() };
    let menu = FaultKind::ALL.iter().map(|kind| (*kind, 1)).collect();
    client.front.unleash(START, Chaos { every: Duration::from_secs(1), menu });
    let mut calls = Vec::new();
    for _ in 0..30 {
        let bid = client.front.margin().unwrap().listings[&"BTCUSDT".into()].prices.quote.unwrap().bid.round();
        calls.extend([
            client.send("POST v1/listenKey", ""),
            client.send("GET v1/time", ""),
            client.send("POST v1/order", &MARKET_BUY.replace("BUY", "SELL")),
            client.send("POST v1/order", &LIMIT_BUY.replace("50000", &format!("{}", bid - rust_decimal::dec!(20)))),
            client.send("GET v1/userTrades", "symbol=BTCUSDT"),
        ]);
        client.reconnect();
        client.run(4);
    }
    (client, calls)
}

impl Client {
    fn reconnect(&mut self) {
        self.front.lines.keys().copied().collect::<Vec<_>>().into_iter().for_each(|id| self.front.close_socket(id));
        let key = self.front.venue.keyring.listen_key(&self.front.owner().unwrap()).unwrap_or_default();
        for path in [&format!("/private/ws/{key}"), "/public/ws/btcusdt@depth"] {
            self.front.open_socket(self.wall, path, "", false).ok();
        }
    }
}

#[test]
fn a_seed_repeats_its_storm() {
    assert!(storm(1).0.seen == storm(1).0.seen);
    assert_ne!(storm(1).0.front.tally(), storm(2).0.front.tally());
}

#[test]
fn storms_bring_every_fault_and_calm_ends_them_all() {
    let mut missing = FaultKind::ALL.to_vec();
    missing.retain(|kind| kind.suits(Protocol::BinanceUsdm));
    for seed in 0..30 {
        let (mut client, calls) = storm(seed);
        client.send("POST /sim/calm", "");
        assert!(calls.into_iter().all(|call| client.reply(call).is_some()), "seed {seed}");
        let tally = client.front.tally().clone();
        client.run(20);
        assert_eq!(client.response("POST v1/order", LIMIT_BUY).status, 200, "seed {seed}");
        assert_eq!(*client.front.tally(), tally);
        missing.retain(|kind| !tally.struck.contains_key(kind));
    }
    assert_eq!(missing, []);
}

#[test]
fn a_fault_counts_only_once_it_has_struck() {
    let mut client = Client::new();
    client.front.inject(START, Fault { count: 2, ..FaultKind::Unavailable.into() }).unwrap();
    let counts = [(); 4].map(|()| {
        let before = client.struck("unavailable");
        client.send("GET v1/time", "");
        before
    });
    assert_eq!(counts, [0, 1, 2, 2]);
}

//! Situations that have hurt people who run bots, each with the behaviour that is right.

mod account;
mod exits;
mod orders;
mod streams;

use std::ops::{Deref, DerefMut};

use rust_decimal::{Decimal, dec};
use serde_json::{Value, json};

use super::bench::{self, Bench};
use super::checkers::books_agree;
use super::disk::SimDisk;
use super::network::World;
use super::{milliseconds, seconds};
use crate::model::{Activity, Alert, Notice, Reach, Verb};
use crate::sim::exchange::{Algo, Condition};
use crate::sim::market::Shape;
use crate::sim::wire::Request;

const ORDER: &str = "method=POST&path=/fapi/v1/order";

/// A bot whose script does, once, whatever the test last told it to, and logs all that it hears.
struct Scene {
    bench: Bench,
    account: &'static str,
    strategy: String,
    cues: u32,
    /// How many of the notices the test has seen.
    read: usize,
}

impl Deref for Scene {
    type Target = Bench;

    fn deref(&self) -> &Bench {
        &self.bench
    }
}

impl DerefMut for Scene {
    fn deref_mut(&mut self) -> &mut Bench {
        &mut self.bench
    }
}

fn script(cue: u32, calls: &str) -> String {
    format!(
        "fn init() {{ #{{ cue: 0 }} }}
         fn on_resync() {{ if this.cue < {cue} {{ this.cue = {cue}; {calls} }} else {{ log(\"resync\"); }} }}
         fn on_book(book) {{}}
         fn on_order(o) {{ log(if o.reason == \"\" {{ o.status }} else {{ o.reason }}); }}
         fn on_fill(f) {{ log(`${{f.cause}} ${{f.side}} ${{f.qty}}`); }}"
    )
}

impl Scene {
    /// On ETHUSDT, held at 3,000.
    async fn new() -> Self {
        Self::with("", "symbols: [ETHUSDT]").await
    }

    async fn with(account: &'static str, strategy: &str) -> Self {
        let world = World::new(1, Shape { step_ms: 500, book_levels: 2, ..Shape::default() }, dec!(100_000));
        let strategy = format!("it: {{ script: it.rhai, {strategy} }}");
        let bench = Bench::new(world, SimDisk::new(1), bench::config(account, &strategy, &script(0, "")));
        let mut scene = Self { bench, account, strategy, cues: 0, read: 0 };
        scene.pin(3_000);
        scene.restart().await;
        scene
    }

    async fn restart(&mut self) {
        self.crash();
        self.start().await;
        self.run_for(seconds(3)).await;
    }

    /// The calls are made at once, and their orders have not left yet when this returns.
    fn tell(&mut self, calls: &str) {
        self.cues += 1;
        let config = bench::config(self.account, &self.strategy, &script(self.cues, calls));
        self.reload(config);
    }

    async fn trade(&mut self, calls: &str) {
        self.tell(calls);
        self.run_for(seconds(1)).await;
        self.heard();
    }

    fn fault(&self, fault: &str) {
        self.control(&format!("fault?kind={fault}"));
    }

    fn pin(&self, price: u32) {
        self.control(&format!("price?symbol=ETHUSDT&price={price}"));
    }

    /// What the script has heard since the last call.
    fn heard(&mut self) -> Vec<String> {
        let from = std::mem::replace(&mut self.read, self.bench.notices.len());
        let text = |notice: &Notice| match notice {
            Notice::ScriptLog { text, .. } => Some(text.clone()),
            Notice::ScriptError { message, .. } => panic!("{message}"),
            _ => None,
        };
        self.notices[from..].iter().filter_map(text).collect()
    }

    async fn hear_within(&mut self, limit: u64) -> Vec<String> {
        self.run_for(seconds(limit)).await;
        self.heard()
    }

    fn alerts(&self, kind: Alert) -> Vec<&str> {
        self.notices
            .iter()
            .filter_map(
                |it| if let Notice::Alert(of, text) = it { (*of == kind).then_some(text.as_str()) } else { None },
            )
            .collect()
    }

    fn requests(&self, method: &str, path: &str) -> Vec<Value> {
        let request = Request { method: "GET", path: "/sim/requests", ..Request::default() };
        let all: Vec<Value> =
            serde_json::from_str(&self.world.act(|world, now| world.exchange.venue.request(now, &request)).body)
                .unwrap();
        all.into_iter().filter(|it| it["method"] == method && it["path"].as_str().unwrap().ends_with(path)).collect()
    }

    /// The exchange's waiting trigger orders, each as its type, level and quantity.
    fn exits(&self) -> Vec<String> {
        let describe = |algo: &Algo| {
            let size = if algo.terms.reach == Reach::WholePosition { "all".into() } else { algo.terms.qty.to_string() };
            match algo.condition {
                Condition::Level { kind, price } => format!("{kind} {} {size}", price.round()),
                Condition::Trail { callback, .. } => format!("trail {} {size}", callback.normalize()),
            }
        };
        self.world.lock().truth().account.waiting_algos().map(describe).collect()
    }

    fn status(&self) -> Activity {
        self.summary().strategies[&"it".into()].status
    }

    fn position(&self) -> Option<(Decimal, Decimal)> {
        self.summary().positions.first().map(|position| (position.qty, position.entry))
    }

    #[track_caller]
    fn assert_books_agree(&self) {
        assert_eq!(books_agree(self), Ok(()));
    }
}

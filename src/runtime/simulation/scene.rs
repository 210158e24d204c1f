//! A bot whose script does, once, whatever the test last told it to, and logs all that it hears.

use std::ops::{Deref, DerefMut};

use rust_decimal::{Decimal, dec};
use serde_json::Value;

use super::bench::{self, Bench};
use super::books::books_agree;
use super::disk::SimDisk;
use super::network::{Setting, World};
use super::seconds;
use crate::config::Config;
use crate::model::{Activity, Alert, Notice, Reach};
use crate::sim::Protocol;
use crate::sim::exchange::{Algo, Condition};
use crate::sim::market::Shape;
use crate::sim::wire::Request;

pub struct Scene {
    pub bench: Bench,
    pub setting: Setting,
    pub account: &'static str,
    pub strategy: String,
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

pub fn symbol(setting: Setting, coin: &str) -> String {
    match (setting.protocol.is_bitrue(), setting.protocol) {
        (true, protocol) => format!("E-{coin}-{}", protocol.currency()),
        (false, Protocol::BinanceCoinm) => format!("{coin}USD_PERP"),
        (false, _) => format!("{coin}USDT"),
    }
}

pub fn order_path(protocol: Protocol) -> &'static str {
    match protocol {
        Protocol::BinanceUsdm => "/fapi/v1/order",
        Protocol::BinanceCoinm => "/dapi/v1/order",
        Protocol::BinanceSpot => "/api/v3/order",
        Protocol::BinanceMargin => "/sapi/v1/margin/order",
        Protocol::BitrueUsdm => "/fapi/v2/order",
        Protocol::BitrueCoinm => "/dapi/v2/order",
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
    pub async fn new() -> Self {
        Self::with("", "symbols: [ETHUSDT]").await
    }

    pub async fn with(account: &'static str, strategy: &str) -> Self {
        Self::on(Setting::default(), account, strategy).await
    }

    /// `[ETH]` in `strategy` stands for the venue's symbol.
    pub async fn on(setting: Setting, account: &'static str, strategy: &str) -> Self {
        let world = World::on(setting, 1, Shape { step_ms: 500, book_levels: 2, ..Shape::default() }, dec!(100_000));
        let strategy =
            format!("it: {{ script: it.rhai, {strategy} }}").replace("[ETH]", &format!("[{}]", symbol(setting, "ETH")));
        let bench = Bench::new(world, SimDisk::new(1), bench::config_on(setting, account, &strategy, &script(0, "")));
        let mut scene = Self { bench, setting, account, strategy, cues: 0, read: 0 };
        scene.pin(3_000);
        scene.restart().await;
        scene
    }

    pub async fn restart(&mut self) {
        self.crash();
        self.start().await;
        self.run_for(seconds(3)).await;
    }

    /// The calls are made at once, and their orders have not left yet when this returns.
    pub fn tell(&mut self, calls: &str) {
        let config = self.config_for(calls);
        self.reload(config);
    }

    pub fn config_for(&mut self, calls: &str) -> Config {
        self.cues += 1;
        bench::config_on(self.setting, self.account, &self.strategy, &script(self.cues, calls))
    }

    pub async fn trade(&mut self, calls: &str) {
        self.tell(calls);
        self.run_for(seconds(1)).await;
        self.heard();
    }

    pub fn fault(&self, fault: &str) {
        self.control(&format!("fault?kind={fault}"));
    }

    pub fn symbol(&self) -> String {
        symbol(self.setting, "ETH")
    }

    pub fn pin(&self, price: u32) {
        self.control(&format!("price?symbol={}&price={price}", self.symbol()));
    }

    /// What the script has heard since the last call.
    pub fn heard(&mut self) -> Vec<String> {
        let from = std::mem::replace(&mut self.read, self.bench.notices.len());
        let text = |notice: &Notice| match notice {
            Notice::ScriptLog { text, .. } => Some(text.clone()),
            Notice::ScriptError { message, .. } => panic!("{message}"),
            _ => None,
        };
        self.notices[from..].iter().filter_map(text).collect()
    }

    pub async fn hear_within(&mut self, limit: u64) -> Vec<String> {
        self.run_for(seconds(limit)).await;
        self.heard()
    }

    pub fn alerts(&self, kind: Alert) -> Vec<&str> {
        self.notices
            .iter()
            .filter_map(
                |it| if let Notice::Alert(of, text) = it { (*of == kind).then_some(text.as_str()) } else { None },
            )
            .collect()
    }

    pub fn requests(&self, method: &str, path: &str) -> Vec<Value> {
        let request = Request { method: "GET", path: "/sim/requests", ..Request::default() };
        let all: Vec<Value> =
            serde_json::from_str(&self.world.act(|world, now| world.exchange.venue.request(now, &request)).body)
                .unwrap();
        all.into_iter().filter(|it| it["method"] == method && it["path"].as_str().unwrap().ends_with(path)).collect()
    }

    /// The exchange's waiting trigger orders, each as its type, level and quantity.
    pub fn exits(&self) -> Vec<String> {
        let describe = |algo: &Algo| {
            let size = if algo.terms.reach == Reach::WholePosition { "all".into() } else { algo.terms.qty.to_string() };
            match algo.condition {
                Condition::Level { kind, price } => format!("{kind} {} {size}", price.round()),
                Condition::Trail { callback, .. } => format!("trail {} {size}", callback.normalize()),
            }
        };
        self.world.lock().truth().account.waiting_algos().map(describe).collect()
    }

    pub fn status(&self) -> Activity {
        self.summary().strategies[&"it".into()].status
    }

    pub fn position(&self) -> Option<(Decimal, Decimal)> {
        self.summary().positions.first().map(|position| (position.qty, position.entry))
    }

    #[track_caller]
    pub fn assert_books_agree(&self) {
        assert_eq!(books_agree(self), Ok(()));
    }
}

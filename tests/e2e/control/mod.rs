//! Flatten, reset, export, and the status of a stopped bot.

mod export;
mod flatten;
mod stopped;

use serde_json::Value;

use crate::harness::*;

/// On its first start: a position with a stop, an exit of its own, and a resting entry.
const HOLDER: &str = r#"
fn init() { #{ fills: 0 } }
fn on_start() { if this.fills == 0 { buy(qty_for(500), #{ protect: #{ stop_loss: "10%" } }); } }
fn on_fill(fill) {
    this.fills += 1;
    if this.fills == 1 {
        buy(qty_for(500), #{ price: fill.price * 0.98 });
        sell(position().qty / 2, #{ price: fill.price * 1.02, reduce_only: true });
    }
}"#;

fn is_holding(status: &Value) -> bool {
    let open = status["open_orders"].as_array().unwrap().iter().filter(|order| order["status"] == "open");
    len(&status["positions"]) > 0 && open.count() >= 3
}

#[track_caller]
fn assert_replays(project: &Project) {
    let ended = project.lanyard(&["replay"]);
    assert_eq!(ended.code, Some(0), "{}{}", ended.output, ended.log);
}

//! One suite for every venue: the same calls from a script must have the same effect on each.

mod assets;
mod bitrue;
mod contracts;
mod data;
mod exits;
mod orders;
mod outages;

use rust_decimal::{Decimal, dec};

use super::network::Setting;
use super::scene::{Scene, order_path};
use super::{seconds, simulate};
use crate::model::{Activity, Alert, Side};
use crate::sim::Protocol::{self, *};
use crate::sim::exchange::AccountKind;

const fn on(protocol: Protocol) -> Setting {
    Setting { protocol, hedge: false, isolated: false }
}

const EVERYWHERE: [Setting; 9] = [
    on(BinanceUsdm),
    Setting { hedge: true, ..on(BinanceUsdm) },
    on(BinanceCoinm),
    Setting { hedge: true, isolated: true, ..on(BinanceCoinm) },
    on(BinanceSpot),
    on(BinanceMargin),
    Setting { isolated: true, ..on(BinanceMargin) },
    on(BitrueUsdm),
    Setting { isolated: true, ..on(BitrueCoinm) },
];

/// Each on ETH, held at 3,000. The books must agree afterwards.
fn everywhere(case: impl AsyncFn(&mut Scene)) {
    wherever(|_| true, case);
}

fn wherever(is_wanted: fn(&Setting) -> bool, case: impl AsyncFn(&mut Scene)) {
    EVERYWHERE.into_iter().filter(is_wanted).for_each(|setting| once(setting, "", "", &case));
}

fn once(setting: Setting, account: &'static str, strategy: &str, case: impl AsyncFn(&mut Scene)) {
    println!("on {setting:?}");
    simulate(async {
        let mut scene = Scene::on(setting, account, &format!("symbols: [ETH], {strategy}")).await;
        scene.run_for(seconds(3)).await;
        case(&mut scene).await;
        scene.run_for(seconds(8)).await;
        scene.assert_books_agree();
    });
}

impl Scene {
    /// `lot` in the calls is 3,000 worth, which is one ETH. Returns what the script heard, each quantity in lots.
    async fn play(&mut self, calls: &str) -> Vec<String> {
        self.tell(&format!("let lot = qty_for(3000, #{{ price: 3000 }}); {calls}"));
        self.story(6).await
    }

    async fn story(&mut self, limit: u64) -> Vec<String> {
        let (heard, lot) = (self.hear_within(limit).await, self.lot());
        let in_lots = |line: String| match line.split(' ').collect::<Vec<_>>()[..] {
            [cause, side @ ("buy" | "sell"), qty] => format!("{cause} {side} {}", lots(qty.parse().unwrap(), lot)),
            _ => line,
        };
        heard.into_iter().filter(|line| line != "resync").map(in_lots).collect()
    }

    async fn fills_within(&mut self, limit: u64) -> Vec<String> {
        self.story(limit).await.into_iter().filter(|line| line.contains(' ')).collect()
    }

    fn lot(&self) -> Decimal {
        let contract = self.world.lock().truth().listings[&self.symbol().as_str().into()].instrument.contract;
        dec!(3000) / contract.notional(Decimal::ONE, dec!(3000))
    }

    /// By the exchange's count.
    fn lots_held(&self) -> Decimal {
        lots(self.held(&self.symbol()), self.lot())
    }

    /// The exchange's open orders, each as its side and its price or trigger, and in order.
    fn resting(&self) -> Vec<String> {
        let describe = |it: crate::sim::truth::TrueOrder| {
            let level = it.trigger.and_then(|trigger| trigger.level(it.terms.side)).or(it.terms.price);
            format!("{} {}", it.terms.side, level.unwrap_or_default().round())
        };
        let mut all: Vec<_> = self.world.lock().view().open_orders.into_iter().map(describe).collect();
        all.sort();
        all
    }

    fn placements(&self) -> usize {
        self.world.lock().view().placements.len()
    }

    fn fault_on_next_order(&self, kind: &str) {
        self.fault(&format!("{kind}&method=POST&path={}", order_path(self.setting.protocol)));
    }
}

/// To a hundredth, which hides a fee in kind.
fn lots(qty: Decimal, lot: Decimal) -> Decimal {
    (qty / lot).round_dp(2).normalize()
}

fn can_short(setting: &Setting) -> bool {
    setting.protocol != BinanceSpot
}

fn has_countdown(setting: &Setting) -> bool {
    matches!(setting.protocol, BinanceUsdm | BinanceCoinm)
}

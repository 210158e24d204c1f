//! Faults at random.

use std::time::Duration;

use fastrand::Rng;

use super::fault::Family;
use super::{Fault, FaultKind, Faulty};
use crate::model::{Timestamp, millis};
use crate::sim::Protocol;

/// How long a fault waits for a call or frame to strike, so that a quiet spell does not end in a pile of them.
const PATIENCE: Duration = Duration::from_secs(20);
/// Longer than any client waits for a reply.
const HANG_MS: u64 = 60_000;

#[derive(Clone, Debug)]
pub struct Chaos {
    /// The mean time between faults.
    pub every: Duration,
    /// What may happen, each as often as its weight says.
    pub menu: Vec<(FaultKind, u32)>,
}

impl Default for Chaos {
    /// Weather in which a sound bot trades most of the time.
    fn default() -> Self {
        use FaultKind::*;
        let weight = |kind| match kind {
            // No exchange does this to a running bot.
            UntracedPosition | UnitsChanged | UnitsWrong => 0,
            // A fill from outside rightly pauses a strategy until its operator has looked.
            ManualTrade | Liquidation | Deleveraging | Delisted | Removed => 1,
            RateLimited | Banned | Maintenance | TickChanged | StepChanged | ClockAhead | ClockBehind | SocketDead
            | SocketMute | StreamMute | ListenKeyExpired | DayCut | ManualOrder | FeeAsset | RepayFailed => 15,
            _ => 60,
        };
        Self { every: Duration::from_secs(3), menu: FaultKind::ALL.iter().map(|kind| (*kind, weight(*kind))).collect() }
    }
}

impl Chaos {
    fn pause(&self, random: &mut Rng) -> Duration {
        Duration::from_millis(random.u64(1..=millis(self.every).unsigned_abs().max(1) * 2))
    }

    fn draw(&self, random: &mut Rng, protocol: Protocol) -> Option<Fault> {
        let total: u32 = self.menu.iter().map(|(_, weight)| weight).sum();
        let mut left = random.choice(0..total)?;
        let (kind, _) =
            self.menu.iter().find(|(_, weight)| left.checked_sub(*weight).map(|rest| left = rest).is_none())?;
        // Orders are few among calls, and are where faults hurt.
        let [place, cancel, stop] = protocol.dialect().order_calls().map(Some);
        let target = random
            .choice([place, place, place, cancel, stop, None, None, None])
            .flatten()
            .filter(|_| kind.family() == Family::Call && *kind != FaultKind::Overloaded);
        Some(Fault {
            count: if matches!(kind, FaultKind::RateLimited | FaultKind::Banned) || random.u8(..4) > 0 { 1 } else { 3 },
            length: Duration::from_millis(length_ms(*kind, random)),
            shift: Duration::from_millis(random.u64(1_200..=6_000)),
            method: target.map(|(method, _)| method.into()),
            path: target.map(|(_, path)| path.into()),
            ..Fault::from(*kind)
        })
    }
}

fn length_ms(kind: FaultKind, random: &mut Rng) -> u64 {
    use FaultKind::*;
    match kind {
        RequestLost | ReplyLost if random.u8(..3) == 0 => HANG_MS,
        // Some outlast `recvWindow`, and some the client's patience.
        RequestLate | ReplyLate => random.u64(100..=12_000),
        RateLimited | Banned | Maintenance | QueryLag => random.u64(1_000..=4_000),
        EventLate | EventReordered | EventRepeated => random.u64(50..=3_000),
        _ if matches!(kind.family(), Family::Socket | Family::Spell) => random.u64(3_000..=20_000),
        _ => random.u64(0..=300),
    }
}

impl Faulty {
    /// Causes faults until [`Faulty::calm`].
    pub fn unleash(&mut self, wall: Timestamp, mut chaos: Chaos) {
        chaos.menu.retain(|(kind, _)| kind.suits(self.venue.protocol));
        let next = wall + chaos.pause(&mut self.random);
        self.chaos = Some((chaos, next));
    }

    pub(super) fn run_chaos(&mut self, wall: Timestamp) {
        let Some((chaos, next)) = self.chaos.as_mut().filter(|(_, next)| *next <= wall) else { return };
        *next = wall + chaos.pause(&mut self.random);
        if let Some(fault) = chaos.draw(&mut self.random, self.venue.protocol) {
            // One with nothing to act on just misses its turn.
            self.cause(wall, fault, wall + PATIENCE).ok();
        }
    }
}

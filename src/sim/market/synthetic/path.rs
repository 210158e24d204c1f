//! A price path that is a pure function of its seed and the step number, in integers.
//!
//! It is layered noise: each layer is four times as slow as the last and twice as tall, which is how a random walk
//! scales. Unlike a walk, any point of it, past or future, costs the same to find.

/// The slowest layer turns about every 78 days.
const LAYERS: u32 = 14;
/// The height of the fastest layer. With the rest it makes about 2% a day, and never more than 41% in all.
const HEIGHT_PPB: i64 = 25_000;
const BILLION: i64 = 1_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Path {
    seed: u64,
    /// The price at step zero, in ticks.
    start: i64,
    /// So many of the slowest layers are left out, and the rest grow to make up their height.
    wildness: u32,
}

impl Path {
    pub fn new(seed: u64, name: &str, start: i64, wildness: u32) -> Self {
        Self { seed: name.bytes().fold(seed, |seed, byte| scramble(seed ^ u64::from(byte))), start, wildness }
    }

    pub fn ticks_at(&self, step: i64) -> i64 {
        let offset_ppb: i64 =
            (self.wildness..LAYERS).map(|rank| self.layer_at(rank - self.wildness, step) << rank).sum();
        self.start * (BILLION + offset_ppb) / BILLION
    }

    /// A number in `0..bound` that depends only on the seed, the step and what it is for.
    pub fn draw(&self, purpose: u32, step: i64, bound: i64) -> i64 {
        let bits = scramble(scramble(self.seed ^ u64::from(purpose)) ^ step.cast_unsigned());
        (bits >> 1).cast_signed() % bound
    }

    fn layer_at(&self, layer: u32, step: i64) -> i64 {
        let width = 1 << (2 * layer);
        let (knot, into) = (step.div_euclid(width), step.rem_euclid(width));
        // Every layer passes through zero at the start, so the market opens at its nominal price.
        let height = |knot| if knot == 0 { 0 } else { self.draw(layer, knot, 2 * HEIGHT_PPB + 1) - HEIGHT_PPB };
        (height(knot) * (width - into) + height(knot + 1) * into) / width
    }
}

/// The SplitMix64 mixer, written out so that no dependency's update can change a seed's market.
fn scramble(value: u64) -> u64 {
    let value = value.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ (value >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tick_averages_cross_every_few_seconds() {
        for seed in 0..20 {
            let path = Path::new(seed, "BTCUSDT", 600_000_000, 0);
            let (mut fast, mut slow, mut crosses) = (path.ticks_at(0), path.ticks_at(0), 0);
            for step in 1..600 {
                let was_above = fast > slow;
                fast += (path.ticks_at(step) - fast) * 2 / 6;
                slow += (path.ticks_at(step) - slow) * 2 / 21;
                crosses += i32::from(was_above != (fast > slow));
            }
            assert!((10..60).contains(&crosses), "seed {seed}: {crosses} crosses in a minute");
        }
    }

    #[test]
    fn a_wild_path_spans_about_a_percent_in_a_hundred_steps() {
        let span = |seed| {
            let prices = (0..100).map(|step| Path::new(seed, "BTCUSDT", 10_000, 5).ticks_at(step));
            prices.clone().max().unwrap() - prices.min().unwrap()
        };
        let mean = (0..50).map(span).sum::<i64>() / 50;
        assert!((70..150).contains(&mean), "mean {mean} basis points");
    }

    #[test]
    fn a_day_moves_the_price_by_a_few_percent() {
        let path = Path::new(1, "BTCUSDT", 600_000, 0);
        let close = |day: i64| path.ticks_at(day * 864_000);
        let moves: Vec<i64> =
            (-200..200).map(|day| (close(day + 1) - close(day)).abs() * 10_000 / close(day)).collect();
        let mean = moves.iter().sum::<i64>() / 400;
        assert!((100..400).contains(&mean) && moves.iter().all(|size| *size < 1_500), "mean {mean} basis points");
    }
}

//! The client ids that mark an order as this bot's, and say what it is for even when its record is lost.
//!
//! Layout: `L`, bot (6), strategy (5), `E` for an entry or `X` for an exit, nonce (7), counter (up to 11).

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{ClientId, StrategyId};

const BOT_LEN: usize = 6;
const STRATEGY_LEN: usize = 5;
const NONCE_LEN: usize = 7;
const MARK_AT: usize = 1 + BOT_LEN + STRATEGY_LEN;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClientIds {
    prefix: String,
    nonce: String,
    issued: u64,
}

impl ClientIds {
    /// The nonce must differ from run to run, so that no id is ever used twice.
    pub fn new(bot: &str, nonce: u64) -> Self {
        Self { prefix: format!("L{}", digest(bot, BOT_LEN)), nonce: base36(nonce, NONCE_LEN), issued: 0 }
    }

    pub fn issue(&mut self, strategy: &StrategyId, exit: bool) -> ClientId {
        self.issued += 1;
        let strategy = digest(strategy.as_str(), STRATEGY_LEN);
        let mark = if exit { 'X' } else { 'E' };
        format!("{}{strategy}{mark}{}{}", self.prefix, self.nonce, self.issued).as_str().into()
    }

    pub fn is_ours(&self, id: &ClientId) -> bool {
        id.as_str().starts_with(&self.prefix) && id.is_a_bots()
    }
}

impl ClientId {
    /// Whether it has the layout of ours, whichever bot it is from.
    pub fn is_a_bots(&self) -> bool {
        self.as_str().starts_with('L') && matches!(self.as_str().as_bytes().get(MARK_AT), Some(b'E' | b'X'))
    }

    pub fn is_from(&self, strategy: &StrategyId) -> bool {
        self.as_str().get(1 + BOT_LEN..MARK_AT) == Some(&digest(strategy.as_str(), STRATEGY_LEN))
    }

    pub fn marks_exit(&self) -> bool {
        self.as_str().as_bytes().get(MARK_AT) == Some(&b'X')
    }
}

fn digest(text: &str, len: usize) -> String {
    let number = Sha256::digest(text).iter().take(8).fold(0, |number, byte| number << 8 | u64::from(*byte));
    base36(number, len)
}

fn base36(number: u64, len: usize) -> String {
    let digits = std::iter::successors(Some(number), |rest| Some(rest / 36));
    digits.take(len).filter_map(|rest| char::from_digit((rest % 36) as u32, 36)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_short_plain_and_tell_whose_they_are() {
        let strategy = StrategyId::from("趋势 trend");
        let mut ids = ClientIds::new("测试 bot", u64::MAX);
        ids.issued = 99_999_999_990;
        let (entry, exit) = (ids.issue(&strategy, false), ids.issue(&strategy, true));

        assert_eq!(entry.as_str().len(), 31);
        assert!(entry.as_str().bytes().all(|byte| byte.is_ascii_alphanumeric()));
        assert!(!entry.marks_exit() && exit.marks_exit());
        assert!(entry.is_from(&strategy) && !entry.is_from(&"other".into()));
        assert!(ClientIds::new("测试 bot", 7).is_ours(&entry), "a later run knows it");
        assert!(!ClientIds::new("another bot", u64::MAX).is_ours(&entry));
    }

    #[test]
    fn the_layout_never_changes_because_orders_outlive_releases() {
        assert_eq!(ClientIds::new("my-bot", 1).issue(&"trend".into(), false).as_str(), "L5k9kkjpg0e0E10000001");
    }
}

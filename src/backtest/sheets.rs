//! Trades and fills as CSV.

use std::io::{self, Write};

use super::Trade;
use crate::model::cell::{text, time};
use crate::model::number::tidy;
use crate::model::{LedgerEntry, LedgerItem};

#[rustfmt::skip]
const TRADES: [&str; 17] = [
    "strategy", "account", "symbol", "side", "opened", "closed", "qty", "entry", "exit", "realized", "fees", "funding",
    "profit", "return", "cause", "tag", "order_id",
];
#[rustfmt::skip]
const FILLS: [&str; 15] = [
    "time", "strategy", "account", "symbol", "side", "qty", "price", "fee", "fee_asset", "realized", "realized_asset",
    "maker", "cause", "tag", "order_id",
];

pub struct Sheet<W: Write>(csv::Writer<W>);

impl<W: Write> Sheet<W> {
    pub fn of_trades(out: W) -> io::Result<Self> {
        Self::new(out, &TRADES)
    }

    pub fn of_fills(out: W) -> io::Result<Self> {
        Self::new(out, &FILLS)
    }

    fn new(out: W, header: &[&str]) -> io::Result<Self> {
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(header)?;
        Ok(Self(writer))
    }

    pub fn add_trade(&mut self, it: &Trade) -> io::Result<()> {
        let names = [it.strategy.as_str(), it.instrument.account.as_str(), it.instrument.symbol.as_str()].map(text);
        let times = [time(it.opened), it.closed.map(time).unwrap_or_default()];
        let amounts = [Some(it.qty), Some(it.entry), it.exit].into_iter();
        let amounts = amounts.chain([it.realized, it.fees, it.funding, it.profit, it.gain].map(Some));
        let amounts = amounts.map(|amount| amount.map(|amount| amount.to_string()).unwrap_or_default());
        let words = [it.cause.map_or("", |cause| cause.as_str()), &it.tag, it.id.as_str()].map(text);
        let row = names.into_iter().chain([it.direction().into()]).chain(times).chain(amounts).chain(words);
        Ok(self.0.write_record(row)?)
    }

    /// Other entries are passed over.
    pub fn add_fill(&mut self, entry: &LedgerEntry) -> io::Result<()> {
        let LedgerItem::Fill { fill, tag, cause, realized } = &entry.item else { return Ok(()) };
        Ok(self.0.write_record([
            time(fill.time),
            text(entry.strategy.as_str()),
            text(entry.account.as_str()),
            text(fill.symbol.as_str()),
            fill.side.to_string(),
            fill.qty.normalize().to_string(),
            fill.price.normalize().to_string(),
            fill.fee.normalize().to_string(),
            text(fill.fee_asset.as_ref().unwrap_or(entry.settle()).as_str()),
            tidy(*realized).to_string(),
            text(entry.settle().as_str()),
            fill.maker.to_string(),
            cause.to_string(),
            text(tag),
            text(fill.client_id.as_ref().map_or("", |id| id.as_str())),
        ])?)
    }

    pub fn finish(self) -> io::Result<W> {
        self.0.into_inner().map_err(|error| error.into_error())
    }
}

//! The ledger as CSV. Columns are added at the end, and never changed.

use std::io::{self, Write};

use rust_decimal::Decimal;
use serde::Serialize;

use crate::model::number::tidy;
use crate::model::{Cause, Funding, LedgerEntry, LedgerItem, PositionSide, Side, cell};

#[rustfmt::skip]
const COLUMNS: [&str; 22] = [
    "time", "kind", "strategy", "account", "symbol", "side", "position_side", "qty", "price", "fee", "fee_asset",
    "realized_pnl", "funding", "interest", "asset", "coin_price", "currency", "maker", "cause", "tag", "order_id", "trade_id",
];

/// In the order of the columns.
#[derive(Default, Serialize)]
struct Row {
    time: String,
    kind: &'static str,
    strategy: String,
    account: String,
    symbol: String,
    side: Option<Side>,
    position_side: Option<PositionSide>,
    qty: Option<Decimal>,
    price: Option<Decimal>,
    fee: Option<Decimal>,
    fee_asset: String,
    realized_pnl: Option<Decimal>,
    funding: Option<Decimal>,
    interest: Option<Decimal>,
    asset: String,
    coin_price: Option<Decimal>,
    currency: String,
    maker: Option<bool>,
    cause: Option<Cause>,
    tag: String,
    order_id: String,
    trade_id: Option<u64>,
}

pub struct Sheet<W> {
    out: W,
    has_header: bool,
}

impl<W: Write> Sheet<W> {
    pub fn new(out: W) -> Self {
        Self { out, has_header: false }
    }

    pub fn add<'a>(&mut self, mut entries: impl Iterator<Item = &'a LedgerEntry>) -> io::Result<()> {
        // By way of memory, because the CSV writer would hide that a failure is only a closed pipe.
        let mut page = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
        if !std::mem::replace(&mut self.has_header, true) {
            page.write_record(COLUMNS)?;
        }
        entries.try_for_each(|entry| page.serialize(row(entry)))?;
        self.out.write_all(&page.into_inner().map_err(|error| error.into_error())?)
    }
}

fn row(entry: &LedgerEntry) -> Row {
    let common = Row {
        time: cell::time(entry.time()),
        strategy: cell::text(entry.strategy.as_str()),
        account: cell::text(entry.account.as_str()),
        coin_price: entry.coin.as_ref().map(|(_, price)| tidy(*price)),
        currency: cell::text(entry.currency.as_str()),
        ..Row::default()
    };
    let charge = |it: &Funding, common| Row {
        symbol: cell::text(it.symbol.as_str()),
        asset: cell::text(it.asset.as_str()),
        trade_id: Some(it.id),
        ..common
    };
    match &entry.item {
        LedgerItem::Fill { fill, tag, cause, realized } => Row {
            kind: "fill",
            symbol: cell::text(fill.symbol.as_str()),
            side: Some(fill.side),
            position_side: fill.position_side.leg(),
            qty: Some(fill.qty.normalize()),
            price: Some(fill.price.normalize()),
            fee: Some(fill.fee.normalize()),
            fee_asset: cell::text(fill.fee_asset.as_ref().unwrap_or(entry.settle()).as_str()),
            realized_pnl: Some(tidy(*realized)),
            asset: cell::text(entry.settle().as_str()),
            maker: Some(fill.maker),
            cause: Some(*cause),
            tag: cell::text(tag),
            order_id: cell::text(fill.client_id.as_ref().map_or("", |id| id.as_str())),
            trade_id: Some(fill.trade_id),
            ..common
        },
        LedgerItem::Funding(it) => Row { kind: "funding", funding: Some(it.amount.normalize()), ..charge(it, common) },
        LedgerItem::Interest(it) => {
            Row { kind: "interest", interest: Some((-it.amount).normalize()), ..charge(it, common) }
        }
        LedgerItem::Adoption { position, from, to, .. } => Row {
            kind: "adoption",
            symbol: cell::text(position.instrument.symbol.as_str()),
            side: Side::holding(to.qty - from.qty),
            position_side: position.side.leg(),
            qty: Some((to.qty - from.qty).abs().normalize()),
            price: (!to.qty.is_zero()).then(|| tidy(to.entry)),
            ..common
        },
    }
}

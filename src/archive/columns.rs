//! Which column holds what: by the names in a header, or else by the shape of a row.

use super::numbers::{self, is_number};
use super::records::Line;
use super::times::{self, is_clock, is_time};

// Names are compared in lower case, by their letters and digits alone. Earlier ones are preferred.
const TIME: &str = "opentime opentimestamp klineopentime timeopen starttime timeperiodstart opendate transacttime \
    transactiontime tradetime calctime fundingtime unix unixtime unixtimestamp epoch timestamp ts datetime dateandtime \
    date time gmttime eventtime day dtyyyymmdd t datum zeit fecha data";
const CLOCK: &str = "time clock hour timeofday zeit uhrzeit heure hora";
const OPEN: &str = "open openprice priceopen opening openingprice o eröffnung ouverture apertura abertura";
const HIGH: &str = "high highprice pricehigh highest max h hoch haut máximo máxima";
const LOW: &str = "low lowprice pricelow lowest min l tief bas mínimo mínima";
const CLOSE: &str = "close closeprice priceclose closing closingprice closelast last lastprice c price schluss \
    clôture cierre fechamento";
const VOLUME: &str = "volume vol basevolume volumebase baseassetvolume volumefrom volumetraded v volumen tickvol";
const CLOSE_TIME: &str = "closetime klineclosetime timeclose endtime timeperiodend";
const PRICE: &str = "price tradeprice p";
const QTY: &str = "qty quantity size amount volume vol q";
const BUYER_MAKER: &str = "isbuyermaker buyermaker buyerismaker wasthebuyerthemaker m";
const SIDE: &str = "side takerside direction";
const AGG_ID: &str = "aggtradeid aggregatetradeid aggid";
const ID: &str = "id tradeid updateid";
const BID: &str = "bestbidprice bidprice bestbid bid";
const BID_QTY: &str = "bestbidqty bidqty bidquantity bidsize bidamount bidvolume";
const ASK: &str = "bestaskprice askprice bestask ask";
const ASK_QTY: &str = "bestaskqty askqty askquantity asksize askamount askvolume";
const RATE: &str = "lastfundingrate fundingrate funding";
const HOURS: &str = "fundingintervalhours fundinginterval intervalhours";
const SYMBOL: &str = "symbol ticker pair instrument";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Values {
    /// The prices are open, high, low and close.
    Candle {
        prices: [usize; 4],
        volume: Option<usize>,
        close_time: Option<usize>,
    },
    Trade {
        price: usize,
        qty: usize,
        taker: Option<Taker>,
        is_aggregate: bool,
    },
    /// Bid, its size, ask, its size.
    Quote([usize; 4]),
    Funding {
        rate: usize,
        hours: Option<usize>,
    },
}

/// The column that tells a trade's side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Taker {
    IsBuyerMaker(usize),
    Side(usize),
}

impl Values {
    /// The columns that hold amounts.
    pub fn amounts(self) -> impl Iterator<Item = usize> {
        let columns = match self {
            Self::Candle { prices: [a, b, c, d], volume, .. } => [Some(a), Some(b), Some(c), Some(d), volume],
            Self::Trade { price, qty, .. } => [Some(price), Some(qty), None, None, None],
            Self::Quote([a, b, c, d]) => [Some(a), Some(b), Some(c), Some(d), None],
            Self::Funding { rate, .. } => [Some(rate), None, None, None, None],
        };
        columns.into_iter().flatten()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Columns {
    pub time: usize,
    /// The time of day, where it is apart from the date.
    pub clock: Option<usize>,
    /// Minutes ahead of UTC, from a heading like `Date (UTC+8)`.
    pub offset: i64,
    pub id: Option<usize>,
    pub symbol: Option<usize>,
    pub values: Values,
}

impl Columns {
    /// The rightmost that holds an amount or the time.
    pub fn last(&self) -> usize {
        self.values.amounts().chain(self.clock).fold(self.time, usize::max)
    }

    /// For a file without a header: one of Binance's layouts, or a time and then open, high, low, close and volume.
    pub fn of_row(row: &Line) -> Option<Self> {
        let width = row.width();
        let are_numbers = |mut columns: std::ops::Range<usize>| columns.all(|column| is_number(row.cell(column)));
        let is_trade = |time| is_time(row.cell(time)) && truth(row.cell(time + 1)).is_some() && are_numbers(1..3);
        let layout = |time, id, values| Self { time, clock: None, offset: 0, id, symbol: None, values };
        let trade = |time, is_aggregate| {
            let taker = Some(Taker::IsBuyerMaker(time + 1));
            layout(time, Some(0), Values::Trade { price: 1, qty: 2, taker, is_aggregate })
        };
        let are_close = |[first, second]: [usize; 2]| {
            times::epoch(row.cell(first))
                .zip(times::epoch(row.cell(second)))
                .is_some_and(|(a, b)| (a.day() - b.day()).abs() <= 1)
        };
        let clock = (row.cell(1).contains(&b':') && is_clock(row.cell(1))).then_some(1);
        let open = 1 + clock.unwrap_or(0);
        match width {
            6 | 7 if is_trade(4) => Some(trade(4, false)),
            7 | 8 if is_trade(5) => Some(trade(5, true)),
            7 if are_close([5, 6]) && are_numbers(1..5) => Some(layout(5, Some(0), Values::Quote([1, 2, 3, 4]))),
            _ if !is_time(row.cell(0)) => None,
            3 if matches!(numbers::whole(row.cell(1)), Some(1..=24)) && are_numbers(2..3) => {
                Some(layout(0, None, Values::Funding { rate: 2, hours: Some(1) }))
            }
            _ if are_numbers(open..open + 4) => {
                let volume = (width > open + 4).then_some(open + 4);
                let close_time = (width >= 11 && is_time(row.cell(6))).then_some(6);
                let values = Values::Candle { prices: [0, 1, 2, 3].map(|it| open + it), volume, close_time };
                Some(Self { clock, ..layout(0, None, values) })
            }
            _ => None,
        }
    }
}

pub fn truth(cell: &[u8]) -> Option<bool> {
    let is_among = |words: [&str; 6]| words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
    // A spreadsheet translates them.
    let is_true = is_among(["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero"]);
    (is_true || is_among(["false", "falsch", "faux", "falso", "onwaar", "falskt"])).then_some(is_true)
}

pub struct Header<'a> {
    line: &'a Line,
    names: Vec<String>,
}

impl<'a> Header<'a> {
    pub fn new(line: &'a Line) -> Self {
        let name = |cell| {
            let text = String::from_utf8_lossy(cell).to_lowercase();
            let unqualified = text.split(['(', '[']).next().unwrap_or_default();
            let name: String = unqualified.chars().filter(|it| it.is_alphanumeric()).collect();
            ["utc", "ms"].iter().find_map(|unit| name.strip_suffix(unit)).map_or(name.clone(), String::from)
        };
        Self { line, names: line.cells().map(name).collect() }
    }

    /// Nothing if this is no header that we know.
    pub fn values(&self) -> Option<Values> {
        let all = |lists: [&'static str; 4]| lists.map(|list| self.find(list));
        if let [Some(open), Some(high), Some(low), Some(close)] = all([OPEN, HIGH, LOW, CLOSE]) {
            // Of `Volume BTC` and `Volume USDT`, the base comes first.
            let volume = self.find(VOLUME).or_else(|| self.names.iter().position(|name| name.starts_with("volume")));
            return Some(Values::Candle {
                prices: [open, high, low, close],
                volume,
                close_time: self.find(CLOSE_TIME),
            });
        }
        if let [Some(bid), Some(bid_qty), Some(ask), Some(ask_qty)] = all([BID, BID_QTY, ASK, ASK_QTY]) {
            return Some(Values::Quote([bid, bid_qty, ask, ask_qty]));
        }
        if let Some(rate) = self.find(RATE) {
            return Some(Values::Funding { rate, hours: self.find(HOURS) });
        }
        let taker = self.find(BUYER_MAKER).map(Taker::IsBuyerMaker).or_else(|| self.find(SIDE).map(Taker::Side));
        let is_aggregate = self.find(AGG_ID).or_else(|| self.find("firsttradeid")).is_some();
        let trade = Values::Trade { price: self.find(PRICE)?, qty: self.find(QTY)?, taker, is_aggregate };
        Some(trade).filter(|_| self.candle_columns_missing().is_empty())
    }

    /// `row` is the first under it.
    pub fn columns(&self, row: &Line) -> Option<Columns> {
        let values = self.values()?;
        let clock = self.all(CLOCK).find(|column| is_clock(row.cell(*column)));
        let mut named = self.all(TIME).filter(|column| Some(*column) != clock);
        let is_other = |column: &usize| values.amounts().all(|it| it != *column);
        let is_closing = |column: &usize| self.all(CLOSE_TIME).any(|it| it == *column);
        let unnamed = || (0..row.width()).filter(is_other).find(|it| !is_closing(it) && is_time(row.cell(*it)));
        let time = named.next().or_else(unnamed)?;
        let has_clock = |cell: &[u8]| cell.contains(&b':') || times::epoch(cell).is_some();
        let clock = clock.filter(|_| !has_clock(row.cell(time)));
        let offset = [Some(time), clock].into_iter().flatten().find_map(|column| self.offset(column)).unwrap_or(0);
        let is_tick = matches!(values, Values::Trade { .. } | Values::Quote(_));
        let id = self.find(AGG_ID).or_else(|| self.find(ID)).filter(|_| is_tick);
        Some(Columns { time, clock, offset, id, symbol: self.find(SYMBOL), values })
    }

    /// Empty unless it names some of a candle's prices.
    pub fn candle_columns_missing(&self) -> Vec<&'static str> {
        let prices = [("open", OPEN), ("high", HIGH), ("low", LOW), ("close", CLOSE)];
        let is_candles = prices.iter().any(|(name, _)| self.names.iter().any(|it| it == name));
        prices.iter().filter(|(_, list)| is_candles && self.find(list).is_none()).map(|(name, _)| *name).collect()
    }

    /// A column of these that is named twice, so that either might be meant.
    pub fn repeated(&self, values: Values) -> Option<usize> {
        let is_repeat =
            |column: usize, other: usize| self.line.cell(column).eq_ignore_ascii_case(self.line.cell(other));
        values.amounts().find(|column| (column + 1..self.names.len()).any(|other| is_repeat(*column, other)))
    }

    fn offset(&self, column: usize) -> Option<i64> {
        let heading = String::from_utf8_lossy(self.line.cell(column)).to_lowercase();
        let zone = &heading[heading.find("utc").or_else(|| heading.find("gmt"))?..];
        times::zone(zone.trim_end_matches([')', ']']).as_bytes())
    }

    fn all(&self, list: &'static str) -> impl Iterator<Item = usize> {
        list.split(' ').filter_map(|wanted| self.names.iter().position(|name| name == wanted))
    }

    fn find(&self, list: &'static str) -> Option<usize> {
        self.all(list).next()
    }
}

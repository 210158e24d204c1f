//! The maps that scripts receive.

use rhai::{Array, Dynamic, Map};
use rust_decimal::Decimal;

use super::api::Context;
use super::script::Profile;
use super::{Routine, state};
use crate::account::Portfolio;
use crate::market::Markets;
use crate::model::number::tidy;
use crate::model::{
    AccountId, AccountUpdate, Candle, Contract, Depth, Handler, Instrument, InstrumentId, Interval, LedgerEntry,
    LedgerItem, Level, Mark, MarketEvent, Order, PositionKey, PositionReport, Quote, Value, Webhook,
};

/// How many levels a side `on_book` gets. `book(depth)` reaches deeper.
const HANDLER_LEVELS: usize = 20;

macro_rules! object {
    ($($field:ident: $value:expr),* $(,)?) => {
        $crate::strategy::objects::map_of(&mut [$((stringify!($field), Into::<rhai::Dynamic>::into($value))),*])
    };
}

pub(super) use object;

/// Collecting them would put a copy of the sort in the program for each kind of object.
pub(super) fn map_of(fields: &mut [(&str, Dynamic)]) -> Dynamic {
    let mut map = Map::new();
    map.extend(fields.iter_mut().map(|(name, value)| ((*name).into(), value.take())));
    Dynamic::from_map(map)
}

/// The whole map, or one field of it, which is `()` if there is none such.
macro_rules! part {
    ($only:expr; $($field:ident: $value:expr),* $(,)?) => {
        match $only {
            None => object! { $($field: $value),* },
            $(Some(stringify!($field)) => $value.into(),)*
            Some(_) => Dynamic::UNIT,
        }
    };
}

/// The kinds of map, so that a misspelt field is found before it is reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Object {
    Quote,
    Trade,
    Mark,
    Candle,
    Book,
    Order,
    Fill,
    Account,
    MarginCall,
    Timer,
    Data,
    Position,
    Instrument,
    Macd,
    Bands,
}

impl Object {
    pub fn of(event: Handler) -> Option<Self> {
        Some(match event {
            Handler::Init | Handler::Start | Handler::Resync | Handler::Stop => return None,
            // Its fields are the sender's choice.
            Handler::Signal => return None,
            Handler::Quote => Self::Quote,
            Handler::Trade => Self::Trade,
            Handler::Mark => Self::Mark,
            Handler::Candle => Self::Candle,
            Handler::Book => Self::Book,
            Handler::Order => Self::Order,
            Handler::Fill => Self::Fill,
            Handler::Account => Self::Account,
            Handler::MarginCall => Self::MarginCall,
            Handler::Timer => Self::Timer,
            Handler::Data => Self::Data,
        })
    }

    pub fn fields(self) -> impl Iterator<Item = &'static str> {
        let fields = match self {
            Self::Quote => "symbol time bid ask bid_qty ask_qty mid",
            Self::Trade => "symbol time price qty side",
            Self::Mark => "symbol time price index funding_rate next_funding",
            Self::Candle => "symbol time interval open high low close volume",
            Self::Book => "symbol time bids asks",
            Self::Order => {
                "id tag account symbol side position_side price trigger reduce_only qty filled status reason time"
            }
            Self::Fill => {
                "order_id tag account symbol side position_side price qty fee fee_asset maker realized_pnl settled cause time"
            }
            Self::Account => "account reason balances positions",
            Self::MarginCall => "account positions",
            Self::Timer => "name symbol time",
            Self::Data => "name data symbol time",
            Self::Position => {
                "account symbol position_side qty entry unrealized_pnl notional margin liquidation_price opened_at owner"
            }
            Self::Instrument => {
                "symbol base quote settle trading tick step min_qty max_qty min_notional contract_size delivery"
            }
            Self::Macd => "macd signal histogram",
            Self::Bands => "upper middle lower",
        };
        fields.split(' ')
    }
}

#[derive(Clone, Copy)]
pub enum Argument<'a> {
    Nothing,
    Market(&'a InstrumentId, &'a MarketEvent),
    Order(&'a Order),
    Fill(&'a LedgerEntry),
    Account(&'a AccountId, &'a AccountUpdate),
    MarginCall(&'a AccountId, &'a [PositionReport]),
    Timer(&'a str),
    Data(&'a str, &'a Value),
    Signal(&'a Webhook),
}

impl Argument<'_> {
    pub fn interval(self) -> Option<Interval> {
        if let Self::Market(_, MarketEvent::Candle(bar)) = self { Some(bar.interval) } else { None }
    }

    /// Names the run of like events in which this one follows the last, for that routine.
    pub fn series(self, routine: Routine) -> String {
        let kind = if let Self::Timer(name) | Self::Data(name, _) = self {
            Some(name.to_owned())
        } else {
            self.interval().map(|it| it.to_string())
        };
        format!("{} {}", routine.function_name(), kind.unwrap_or_default())
    }

    pub(super) fn to_object(self, context: &Context) -> Dynamic {
        let (profile, reported) = (&context.profile, |account, report| reported_position(account, report, context));
        let only = || profile.instruments.first().filter(|_| profile.instruments.len() == 1);
        let symbol = || optional(context.subject.as_ref().or_else(only).map(|id| id.symbol.as_str()));
        match self {
            Self::Nothing => Dynamic::UNIT,
            Self::Market(id, event) => market_event(id, event, None),
            Self::Order(it) => order(it),
            Self::Fill(entry) => fill(entry),
            Self::Account(account, update) => {
                let balances =
                    update.balances.iter().map(|it| object! { asset: it.asset.as_str(), balance: it.wallet });
                let own = update.positions.iter().filter(|it| profile.sees(&it.key(account).instrument));
                object! {
                    account: account.as_str(),
                    reason: &update.reason,
                    balances: balances.collect::<Array>(),
                    positions: own.map(|report| reported(account, report)).collect::<Array>(),
                }
            }
            Self::MarginCall(account, positions) => object! {
                account: account.as_str(),
                positions: positions.iter().map(|report| reported(account, report)).collect::<Array>(),
            },
            Self::Signal(signal) => state::load(&signal.fields),
            Self::Timer(name) => object! { name: name, symbol: symbol(), time: context.now.market.0 },
            Self::Data(name, data) => {
                object! { name: name, data: state::load_value(data), symbol: symbol(), time: context.now.market.0 }
            }
        }
    }
}

fn optional(value: Option<impl Into<Dynamic>>) -> Dynamic {
    value.map_or(Dynamic::UNIT, Into::into)
}

pub(super) fn market_event(id: &InstrumentId, event: &MarketEvent, only: Option<&str>) -> Dynamic {
    match event {
        MarketEvent::Quote(it) => quote(id, it, only),
        MarketEvent::Mark(it) => mark(id, it, only),
        MarketEvent::Candle(it) => candle(id, it, only),
        MarketEvent::Book(_) if only.is_some() => Dynamic::UNIT,
        MarketEvent::Book(it) => book(id, it, HANDLER_LEVELS),
        MarketEvent::Trade(it) => part! {
            only; symbol: id.symbol.as_str(), time: it.time.0, price: it.price, qty: it.qty, side: it.side.as_str()
        },
    }
}

pub(super) fn quote(id: &InstrumentId, it: &Quote, only: Option<&str>) -> Dynamic {
    part! {
        only; symbol: id.symbol.as_str(), time: it.time.0,
        bid: it.bid, bid_qty: it.bid_qty, ask: it.ask, ask_qty: it.ask_qty, mid: it.mid(),
    }
}

pub(super) fn mark(id: &InstrumentId, it: &Mark, only: Option<&str>) -> Dynamic {
    part! {
        only; symbol: id.symbol.as_str(), time: it.time.0,
        price: it.price, index: it.index, funding_rate: it.funding_rate, next_funding: it.next_funding.0,
    }
}

pub(super) fn candle(id: &InstrumentId, it: &Candle, only: Option<&str>) -> Dynamic {
    part! {
        only; symbol: id.symbol.as_str(), time: it.time.0, interval: it.interval.to_string(),
        open: it.open, high: it.high, low: it.low, close: it.close, volume: it.volume,
    }
}

pub(super) fn book(id: &InstrumentId, it: &Depth, depth: usize) -> Dynamic {
    let pair = |level: &Level| Dynamic::from_array(vec![level.price.into(), level.qty.into()]);
    let side = |levels: &[Level]| levels.iter().take(depth).map(pair).collect::<Array>();
    object! { symbol: id.symbol.as_str(), time: it.time.0, bids: side(&it.bids), asks: side(&it.asks) }
}

pub(super) fn instrument(it: &Instrument) -> Dynamic {
    object! {
        symbol: it.symbol.as_str(), base: it.base.as_str(), quote: it.quote.as_str(), trading: it.trading,
        tick: it.tick.normalize(), step: it.limit_lot.step.normalize(), min_notional: it.min_notional.normalize(),
        min_qty: it.limit_lot.range.min.normalize(), max_qty: optional(it.limit_lot.range.max),
        settle: it.settle.as_str(), delivery: optional(it.delivery.map(|time| time.0)),
        contract_size: optional(if let Contract::Inverse { size } = it.contract { Some(size) } else { None }),
    }
}

pub(super) fn order(it: &Order) -> Dynamic {
    object! {
        id: it.id.as_str(), tag: &it.tag, account: it.instrument.account.as_str(), symbol: it.instrument.symbol.as_str(),
        side: it.terms.side.as_str(), price: optional(it.terms.price), qty: it.terms.qty, filled: it.booked,
        trigger: optional(it.terms.trigger.map(|trigger| trigger.price)), reduce_only: it.terms.is_exit(),
        status: it.phase().as_str(), reason: it.reason().map_or("", |reason| reason.as_str()), time: it.created_at.0,
        position_side: it.terms.position_side.as_str(),
    }
}

fn fill(entry: &LedgerEntry) -> Dynamic {
    let LedgerItem::Fill { fill: it, tag, cause, realized } = &entry.item else { return Dynamic::UNIT };
    object! {
        order_id: it.client_id.as_ref().map_or("", |id| id.as_str()), tag: tag, time: it.time.0,
        account: entry.account.as_str(), symbol: it.symbol.as_str(), side: it.side.as_str(),
        price: it.price.normalize(), qty: it.qty.normalize(), fee: it.fee.normalize(),
        fee_asset: it.fee_asset.as_ref().unwrap_or(entry.settle()).as_str(), maker: it.maker,
        realized_pnl: tidy(entry.worth(*realized, entry.settle()).unwrap_or_default()), settled: tidy(*realized),
        cause: cause.as_str(), position_side: it.position_side.as_str(),
    }
}

pub(super) fn position(key: &PositionKey, profile: &Profile, markets: &Markets, portfolio: &Portfolio) -> Dynamic {
    let legs: Vec<_> = portfolio.positions.open_in(key).collect();
    // Of two legs the larger speaks for both, with their net size and their joint profit.
    let Some(larger) = legs.iter().max_by_key(|leg| leg.position.qty.abs()) else {
        return sized_position(key, Decimal::ZERO, Decimal::ZERO, profile, markets, portfolio);
    };
    let qty = portfolio.positions.net(key);
    let mut object = sized_position(larger.key, qty, larger.position.entry, profile, markets, portfolio);
    if let (Ok(mut fields), [long, short]) = (object.as_map_mut(), &legs[..]) {
        fields.insert("unrealized_pnl".into(), tidy(long.unrealized() + short.unrealized()).into());
        fields.insert("position_side".into(), key.side.as_str().into());
    }
    object
}

/// As the venue's event has it, which can be a step ahead of the fills that we have booked.
fn reported_position(account: &AccountId, report: &PositionReport, context: &Context) -> Dynamic {
    let Context { profile, markets, portfolio, .. } = context;
    sized_position(&report.key(account), report.qty, report.entry, profile, markets, portfolio)
}

fn sized_position(
    key: &PositionKey,
    qty: Decimal,
    entry: Decimal,
    profile: &Profile,
    markets: &Markets,
    portfolio: &Portfolio,
) -> Dynamic {
    let (id, valued) = (&key.instrument, portfolio.positions.valued(key));
    let contract = markets.listed().get(id).map(|rules| rules.contract).unwrap_or_default();
    let streamed = || Some(markets.get(id)?.mark?.price);
    let mark = valued.and_then(|valued| valued.known_mark()).or_else(streamed).unwrap_or(entry);
    let owner = profile.owners.starting_at(key).next().filter(|(owned, _)| key.includes(owned));
    object! {
        account: id.account.as_str(), symbol: id.symbol.as_str(), qty: qty, entry: entry.normalize(),
        unrealized_pnl: tidy(contract.in_quote(contract.profit(qty, entry, mark), mark)),
        position_side: key.side.as_str(), margin: optional(valued.and_then(|valued| valued.isolated_wallet())),
        notional: tidy(contract.notional(qty, mark)),
        liquidation_price: optional(valued.and_then(|valued| portfolio.liquidation_price(&valued)).map(tidy)),
        opened_at: optional(valued.and_then(|valued| valued.position.opened_at).map(|time| time.0)),
        owner: owner.map_or("", |(_, owner)| owner.as_str()),
    }
}

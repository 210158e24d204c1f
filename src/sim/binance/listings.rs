//! Reads the `exchangeInfo` of any Binance venue, from beside a capture.

use rust_decimal::Decimal;
use serde::Deserialize;

use crate::model::{Asset, Band, Bounds, Ceilings, Contract, Instrument, Lot, Symbol, Timestamp, number};
use crate::sim::Protocol;
use crate::sim::exchange::Listing;

#[derive(Deserialize)]
struct Info {
    symbols: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    symbol: Symbol,
    base_asset: Asset,
    quote_asset: Asset,
    margin_asset: Option<Asset>,
    #[serde(alias = "contractStatus")]
    status: Option<String>,
    contract_type: Option<String>,
    delivery_date: Option<Timestamp>,
    price_precision: Option<u32>,
    quantity_precision: Option<u32>,
    trigger_protect: Option<Amount>,
    liquidation_fee: Option<Amount>,
    filters: Vec<Filter>,
    /// Only COIN-M has this.
    contract_size: Option<std::num::NonZeroU32>,
    /// Only spot has this.
    is_spot_trading_allowed: Option<bool>,
}

#[derive(Deserialize)]
#[serde(tag = "filterType", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
enum Filter {
    #[serde(rename = "PRICE_FILTER")]
    Price {
        tick_size: Amount,
        min_price: Option<Amount>,
        max_price: Option<Amount>,
    },
    LotSize(LotFilter),
    MarketLotSize(LotFilter),
    MaxNumOrders {
        #[serde(alias = "maxNumOrders")]
        limit: Option<usize>,
    },
    MaxNumAlgoOrders {
        max_num_algo_orders: Option<usize>,
    },
    MaxNumOrderLists {
        max_num_order_lists: Option<usize>,
    },
    MaxPosition {
        max_position: Amount,
    },
    #[serde(alias = "NOTIONAL")]
    MinNotional {
        #[serde(alias = "minNotional")]
        notional: Option<Amount>,
        max_notional: Option<Amount>,
    },
    PercentPriceBySide {
        bid_multiplier_up: Amount,
        bid_multiplier_down: Amount,
        ask_multiplier_up: Amount,
        ask_multiplier_down: Amount,
    },
    TrailingDelta {
        min_trailing_below_delta: u32,
        max_trailing_below_delta: u32,
    },
    PercentPrice {
        multiplier_up: Amount,
        multiplier_down: Amount,
    },
    #[serde(other)]
    Other,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct LotFilter {
    step_size: Amount,
    min_qty: Option<Amount>,
    max_qty: Option<Amount>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "String")]
struct Amount(Decimal);

impl TryFrom<String> for Amount {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let amount = number::parse(&text).filter(Decimal::is_sign_positive);
        amount.map(Self).ok_or_else(|| format!("`{text}` is not an amount"))
    }
}

/// Also says whose it is.
pub fn read(text: &str) -> Result<(Protocol, Vec<Listing>), String> {
    let Info { symbols } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let protocol = match symbols.first().map(Entry::contract).unwrap_or_default() {
        Contract::Linear => Protocol::BinanceUsdm,
        Contract::Inverse { .. } => Protocol::BinanceCoinm,
        Contract::Spot => Protocol::BinanceSpot,
    };
    Ok((protocol, symbols.into_iter().map(Entry::listing).collect()))
}

impl Entry {
    fn contract(&self) -> Contract {
        match (self.contract_size, self.is_spot_trading_allowed) {
            (Some(size), _) => Contract::Inverse { size: size.get().into() },
            (None, Some(_)) => Contract::Spot,
            (None, None) => Contract::Linear,
        }
    }

    fn listing(self) -> Listing {
        let is_dated = self.contract_type.as_ref().is_some_and(|kind| !kind.is_empty() && !kind.contains("PERPETUAL"));
        let mut instrument = Instrument {
            contract: self.contract(),
            symbol: self.symbol,
            base: self.base_asset,
            settle: self.margin_asset.unwrap_or_else(|| self.quote_asset.clone()),
            quote: self.quote_asset,
            trading: self.status.is_none_or(|status| status == "TRADING"),
            tick: Decimal::ZERO,
            price_range: Bounds::default(),
            limit_lot: Lot::default(),
            market_lot: Lot::default(),
            min_notional: Decimal::ZERO,
            price_band: Band::default(),
            ceilings: Ceilings::default(),
            delivery: self.delivery_date.filter(|_| is_dated),
        };
        self.filters.into_iter().for_each(|filter| filter.apply_to(&mut instrument));
        if instrument.market_lot == Lot::default() {
            instrument.market_lot = instrument.limit_lot;
        }
        let typical = Listing::new(instrument);
        Listing {
            price_places: self.price_precision.unwrap_or(typical.price_places),
            qty_places: self.quantity_precision.unwrap_or(typical.qty_places),
            trigger_protect: self.trigger_protect.map_or(typical.trigger_protect, |amount| amount.0),
            liquidation_fee: self.liquidation_fee.map_or(typical.liquidation_fee, |amount| amount.0),
            ..typical
        }
    }
}

impl Filter {
    fn apply_to(self, rules: &mut Instrument) {
        let lot = |filter: LotFilter| Lot { step: filter.step_size.0, range: bounds(filter.min_qty, filter.max_qty) };
        let between = |min, max| bounds(Some(min), Some(max));
        match self {
            Self::Price { tick_size, min_price, max_price } => {
                (rules.tick, rules.price_range) = (tick_size.0, bounds(min_price, max_price));
            }
            Self::LotSize(filter) => rules.limit_lot = lot(filter),
            Self::MarketLotSize(filter) => rules.market_lot = lot(filter),
            Self::MaxNumOrders { limit } => rules.ceilings.open_orders = limit,
            Self::MaxNumAlgoOrders { max_num_algo_orders } => rules.ceilings.trigger_orders = max_num_algo_orders,
            Self::MaxNumOrderLists { max_num_order_lists } => rules.ceilings.order_lists = max_num_order_lists,
            Self::MaxPosition { max_position } => rules.ceilings.position = Some(max_position.0),
            Self::MinNotional { notional, max_notional } => {
                Bounds { min: rules.min_notional, max: rules.ceilings.notional } = bounds(notional, max_notional);
            }
            Self::PercentPrice { multiplier_up, multiplier_down } => {
                let band = between(multiplier_down, multiplier_up);
                let is_spot = rules.contract == Contract::Spot;
                rules.price_band = if is_spot { Band { buy: band, sell: band } } else { Band::through(band) };
            }
            Self::PercentPriceBySide {
                bid_multiplier_up,
                bid_multiplier_down,
                ask_multiplier_up,
                ask_multiplier_down,
            } => {
                rules.price_band.buy = between(bid_multiplier_down, bid_multiplier_up);
                rules.price_band.sell = between(ask_multiplier_down, ask_multiplier_up);
            }
            Self::TrailingDelta { min_trailing_below_delta: min, max_trailing_below_delta: max } => {
                let share = |points: u32| Amount(Decimal::new(points.into(), 4));
                rules.ceilings.trail = between(share(min), share(max));
            }
            Self::Other => {}
        }
    }
}

/// A zero maximum means that there is none.
fn bounds(min: Option<Amount>, max: Option<Amount>) -> Bounds {
    Bounds { min: min.unwrap_or_default().0, max: max.map(|max| max.0).filter(|max| !max.is_zero()) }
}

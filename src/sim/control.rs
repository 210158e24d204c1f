//! The `/sim/` routes, with which tests and users steer the market and look inside.

use rust_decimal::Decimal;

use super::binance::futures::{algo_details, order_details, position_risk, trade_details};
use super::exchange::{AccountKind, BalanceView, Desk, IncomeKind, Margin, Placement};
use super::venue::Venue;
use super::wire::call::listing;
use super::wire::error::ApiError;
use super::wire::json::{Json, Object, array, json};
use super::wire::keyring::Rights;
use super::wire::neighbours::Errand;
use super::wire::params::Params;
use super::wire::spelled::Spelled;
use super::wire::{Dialect, Request};
use crate::model::number::{self, tidy};
use crate::model::{AccountId, Asset, Band, Bounds, Now, Symbol, millis};

impl Venue {
    pub(super) fn control(&mut self, now: Now, request: &Request, params: &Params) -> Result<Json, ApiError> {
        Ok(json(&match (request.method, request.path) {
            ("POST", "/sim/price") => self.pin_price(now, params)?,
            ("POST", "/sim/funding") => self.settle_funding(now, params)?,
            ("POST", "/sim/deliver") => self.deliver(now, params)?,
            ("POST", "/sim/balance") => self.set_balance(now, params)?,
            ("POST", "/sim/interest") => self.charge_interest(now, params)?,
            ("POST", "/sim/max_asset") => self.cap_asset(now, params)?,
            ("POST", "/sim/price_range") => self.set_price_range(params)?,
            ("POST", "/sim/rights") => self.set_rights(params)?,
            ("GET", "/sim/account") => self.show_account(now, params)?,
            ("GET", "/sim/trades") => return self.show_trades(params),
            ("GET", "/sim/placements") => return self.show_placements(params),
            ("GET", "/sim/requests") => return Ok(self.log.json()),
            (method, path) => return Err(ApiError::not_found(method, path)),
        }))
    }

    fn pin_price(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let listing = listing(&self.market, params)?;
        let (symbol, price) = (listing.instrument.symbol.clone(), params.optional("price")?);
        price.map_or(Ok(()), |price| listing.check_price(price))?;
        let coin = listing.instrument.base.clone();
        if !self.market.pin(now.wall, &coin, price) {
            return Err(ApiError::new(-1020, "Only the synthetic market can be pinned."));
        }
        self.neighbours.errands = vec![Errand::Pin(coin, price)];
        Ok(object! { "symbol": symbol, "price": price })
    }

    fn settle_funding(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let symbol = listing(&self.market, params)?.instrument.symbol.clone();
        let rate = number::parse(&params.required::<String>("rate")?).filter(|rate| rate.abs() <= Decimal::ONE);
        let rate = rate.ok_or_else(|| ApiError::invalid("rate"))?;
        self.market.exchange.settle_funding(now, &symbol, rate);
        Ok(object! { "symbol": symbol, "rate": rate })
    }

    fn deliver(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let instrument = &listing(&self.market, params)?.instrument;
        if instrument.delivery.is_none() || !instrument.trading {
            return Err(ApiError::new(-1020, "Only a dated contract that is trading can be delivered."));
        }
        let symbol = instrument.symbol.clone();
        self.market.exchange.deliver(now, &symbol);
        Ok(object! { "symbol": symbol })
    }

    /// `symbol` names an isolated pair.
    fn set_balance(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let asset = Asset::from(params.required::<String>("asset")?.to_uppercase().as_str());
        let (amount, mut pair) = (params.required("amount")?, Symbol::default());
        if self.protocol.kind() != AccountKind::Margin {
            params.forbid("symbol")?;
        } else if params.has("symbol") {
            pair = listing(&self.market, params)?.instrument.symbol.clone();
        }
        if !self.chosen(params)?.1.takes(&pair, &asset) {
            return Err(ApiError::invalid("asset"));
        }
        self.chosen_desk(now, params)?.set_balance(&pair, &asset, amount)?;
        Ok(object! { "asset": asset, "amount": amount })
    }

    fn charge_interest(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        if self.protocol.kind() != AccountKind::Margin {
            return Err(ApiError::new(-1020, "Only a margin account pays interest."));
        }
        self.chosen_desk(now, params)?.charge_interest(Decimal::ONE);
        Ok(object! { "balances": array(self.chosen(params)?.1.balances().iter().map(balance)) })
    }

    fn cap_asset(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        self.require_spot_market()?;
        let asset = Asset::from(params.required::<String>("asset")?.to_uppercase().as_str());
        let limit: Option<Decimal> = params.optional("limit")?;
        if limit.is_some_and(|limit| limit <= Decimal::ZERO) {
            return Err(ApiError::invalid("limit"));
        }
        let mut pairs = self.market.exchange.listings().values().map(|listing| &listing.instrument);
        if !pairs.any(|pair| pair.base == asset || pair.quote == asset) {
            return Err(ApiError::invalid("asset"));
        }
        self.chosen_desk(now, params)?.cap_asset(&asset, limit);
        Ok(object! { "asset": asset, "limit": limit })
    }

    fn set_price_range(&mut self, params: &Params) -> Result<Object, ApiError> {
        self.require_spot_market()?;
        let symbol = listing(&self.market, params)?.instrument.symbol.clone();
        let within: Option<Decimal> = params.optional("within")?;
        if within.is_some_and(|share| !(Decimal::ZERO..=Decimal::ONE).contains(&share)) {
            return Err(ApiError::invalid("within"));
        }
        let range = within.map(|share| Bounds { min: Decimal::ONE - share, max: Some(Decimal::ONE + share) });
        if let Some(listing) = self.market.exchange.listing_mut(&symbol) {
            listing.execution_range = range.map(|range| Band { buy: range, sell: range });
        }
        Ok(object! { "symbol": symbol, "within": within })
    }

    fn require_spot_market(&self) -> Result<(), ApiError> {
        match self.protocol.kind() {
            AccountKind::Futures => Err(ApiError::new(-1020, "Only spot and margin have this rule.")),
            AccountKind::Spot | AccountKind::Margin => Ok(()),
        }
    }

    fn chosen_desk(&mut self, now: Now, params: &Params) -> Result<Desk<'_>, ApiError> {
        let account = self.chosen(params)?.0;
        self.market.exchange.desk(now, &account).ok_or_else(ApiError::unknown_key)
    }

    fn set_rights(&mut self, params: &Params) -> Result<Object, ApiError> {
        let account = self.chosen(params)?.0;
        let held = self.keyring.rights(&account);
        let trade = params.optional("trade")?.unwrap_or(held.trade);
        let withdraw = params.optional("withdraw")?.unwrap_or(held.withdraw);
        self.keyring.grant(account, Rights { trade, withdraw });
        Ok(object! { "trade": trade, "withdraw": withdraw })
    }

    /// The account of the key that was sent, or else the first.
    fn chosen(&self, params: &Params) -> Result<(AccountId, Margin<'_>), ApiError> {
        let id = match params.text("key") {
            Some(key) => self.keyring.identify(Some(key))?,
            None => self.keyring.first().ok_or_else(ApiError::unknown_key)?.clone(),
        };
        let margin = self.market.exchange.margin(&id).ok_or_else(ApiError::unknown_key)?;
        Ok((id, margin))
    }

    fn show_trades(&self, params: &Params) -> Result<Json, ApiError> {
        let margin = self.chosen(params)?.1;
        Ok(array(margin.account.fills.all().map(|fill| {
            let client_id = margin.account.orders.get(fill.order_id).map(|order| &order.client_id);
            trade_details(margin, fill).with("clientOrderId", &client_id)
        })))
    }

    fn show_placements(&self, params: &Params) -> Result<Json, ApiError> {
        let placements = self.chosen(params)?.1.account.placements.iter();
        Ok(array(placements.map(|it| placement(self.protocol.dialect(), it))))
    }

    fn show_account(&self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let (id, margin) = self.chosen(params)?;
        let (account, profile) = (margin.account, margin.account.profile());
        let countdowns = profile.countdowns.iter().map(|(symbol, lapses)| {
            object! { "symbol": symbol, "remainingMs": millis(lapses.since(now.wall)) }
        });
        Ok(object! {
            "alias": id,
            "asset": profile.asset,
            "wallet": tidy(margin.balance(&Symbol::default(), &profile.asset).held()),
            "balances": array(margin.balances().iter().map(balance)),
            "hedge": profile.hedge_mode,
            "positions": array(margin.open_positions().map(|position| position_risk(margin, &position))),
            "openOrders": array(account.orders.live().map(order_details)),
            "openAlgoOrders": array(account.waiting_algos().map(algo_details)),
            "countdowns": array(countdowns),
            "realizedPnl": tidy(profile.earned(IncomeKind::Profit)),
            "fees": tidy(-profile.earned(IncomeKind::Fee)),
            "otherFees": profile.other_fees,
            "funding": tidy(profile.earned(IncomeKind::Funding)),
            "insurance": tidy(profile.earned(IncomeKind::Insurance)),
            "interest": tidy(-profile.earned(IncomeKind::Interest)),
            "otherIncome": profile.earned_in,
            "trades": profile.trades,
        })
    }
}

fn balance(view: &BalanceView) -> Object {
    object! {
        "asset": view.asset, "symbol": Some(&view.pair).filter(|pair| **pair != Symbol::default()),
        "wallet": tidy(view.held()), "free": tidy(view.free), "locked": tidy(view.locked),
        "borrowed": tidy(view.borrowed), "interest": tidy(view.interest),
    }
}

fn placement(dialect: &dyn Dialect, Placement { request, condition, time, outcome }: &Placement) -> Object {
    let terms = &request.terms;
    object! {
        "clientOrderId": request.client_id, "symbol": request.symbol, "side": terms.side.spelled(),
        "quantity": terms.qty, "price": terms.price, "reduceOnly": terms.is_exit(), "algo": condition.is_some(),
        "time": time, "id": outcome.ok(), "code": outcome.err().map(|rejection| dialect.reject(rejection).code),
        "positionSide": terms.position_side.spelled(), "triggerPrice": condition.and_then(|it| it.level(terms.side)),
    }
}

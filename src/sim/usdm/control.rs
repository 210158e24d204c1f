//! The `/sim/` routes, with which tests and users steer the market and look inside.

use rust_decimal::Decimal;

use super::auth::Rights;
use super::error::ApiError;
use super::json::{Json, Object, array, json};
use super::params::Params;
use super::rest::{algo_details, listing, order_details, position_risk, trade_details};
use super::spelling::Spelled;
use super::{Request, Usdm};
use crate::model::number::{self, tidy};
use crate::model::{AccountId, Now, millis};
use crate::sim::exchange::{IncomeKind, Margin, Placement};

impl Usdm {
    pub(super) fn control(&mut self, now: Now, request: &Request, params: &Params) -> Result<Json, ApiError> {
        match (request.method, request.path) {
            ("POST", "/sim/price") => self.pin_price(now, params).map(|reply| json(&reply)),
            ("POST", "/sim/funding") => self.settle_funding(now, params).map(|reply| json(&reply)),
            ("POST", "/sim/rights") => self.set_rights(params).map(|reply| json(&reply)),
            ("GET", "/sim/account") => self.show_account(now, params).map(|reply| json(&reply)),
            ("GET", "/sim/trades") => self.show_trades(params),
            ("GET", "/sim/placements") => Ok(array(self.chosen(params)?.1.account.placements.iter().map(placement))),
            ("GET", "/sim/requests") => Ok(self.log.json()),
            (method, path) => Err(ApiError::not_found(method, path)),
        }
    }

    fn pin_price(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let listing = listing(&self.market, params)?;
        let (symbol, price) = (listing.instrument.symbol.clone(), params.optional("price")?);
        price.map_or(Ok(()), |price| listing.check_price(price))?;
        if !self.market.pin(now.wall, &symbol, price) {
            return Err(ApiError::new(-1020, "Only the synthetic market can be pinned."));
        }
        Ok(object! { "symbol": symbol, "price": price })
    }

    fn settle_funding(&mut self, now: Now, params: &Params) -> Result<Object, ApiError> {
        let symbol = listing(&self.market, params)?.instrument.symbol.clone();
        let rate = number::parse(&params.required::<String>("rate")?).filter(|rate| rate.abs() <= Decimal::ONE);
        let rate = rate.ok_or_else(|| ApiError::invalid("rate"))?;
        self.market.exchange.settle_funding(now, &symbol, rate);
        Ok(object! { "symbol": symbol, "rate": rate })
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
        let account = self.chosen(params)?.1.account;
        Ok(array(account.fills.all().map(|fill| {
            let client_id = account.orders.get(fill.order_id).map(|order| &order.client_id);
            trade_details(fill, &account.profile().asset).with("clientOrderId", &client_id)
        })))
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
            "wallet": tidy(profile.wallet),
            "positions": array(margin.open_positions().map(|position| position_risk(margin, &position))),
            "openOrders": array(account.orders.live().map(order_details)),
            "openAlgoOrders": array(account.waiting_algos().map(algo_details)),
            "countdowns": array(countdowns),
            "realizedPnl": tidy(profile.earned(IncomeKind::Profit)),
            "fees": tidy(-profile.earned(IncomeKind::Fee)),
            "otherFees": profile.other_fees,
            "funding": tidy(profile.earned(IncomeKind::Funding)),
            "insurance": tidy(profile.earned(IncomeKind::Insurance)),
            "trades": profile.trades,
        })
    }
}

fn placement(Placement { request, condition, time, outcome }: &Placement) -> Object {
    let terms = &request.terms;
    object! {
        "clientOrderId": request.client_id, "symbol": request.symbol, "side": terms.side.spelled(),
        "quantity": terms.qty, "price": terms.price, "reduceOnly": terms.is_exit(), "algo": condition.is_some(),
        "time": time, "id": outcome.ok(), "code": outcome.err().map(|rejection| ApiError::from(rejection).code),
    }
}

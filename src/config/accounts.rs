//! Checks the `accounts` block.

use std::collections::BTreeMap;
use std::time::Duration;

use super::access::{Access, Urls};
use super::check::Check;
use super::file::{self, Dashed, Name, Switch};
use super::limits::Limit;
use super::plan::{AccountPlan, Heartbeat, OnSilence, Plan, Watchdog};
use super::problem::{nearest, suggest};
use super::scalar::Span;
use super::signer::Signer;
use crate::model::{AccountId, Feature, Mode, PositionMode, VenueProfile};

const DEFAULT_EVERY: Duration = Duration::from_secs(30);
const DEFAULT_DATA_AGE: Duration = Duration::from_secs(30);

impl Check<'_> {
    pub fn accounts(&mut self, written: BTreeMap<Name, file::Account>, plan: &mut Plan) -> BTreeMap<AccountId, Access> {
        if written.is_empty() {
            self.fault(&["accounts"], "there is no account", "add one, such as `main: { venue: binance-usdm }`");
        }
        let mut all = BTreeMap::<AccountId, Access>::new();
        for (Name(name), account) in written {
            let Some(venue) = self.venue(&name, &account.venue) else { continue };
            let (account_plan, access) = self.account(&name, venue, account);
            let key = |access: &Access| access.credentials.clone().map(|it| it.key);
            for (other, twin) in all.iter().filter(|(_, twin)| key(twin).is_some() && key(twin) == key(&access)) {
                let shares_mode = plan.has(other, Feature::HedgeMode) && venue.has(Feature::HedgeMode);
                if (&twin.venue, &twin.urls) == (&access.venue, &access.urls) {
                    let cause = format!("accounts `{other}` and `{name}` have the same key");
                    self.fault(&["accounts", &name], cause, "list it once, and let both strategies use that account");
                } else if shares_mode && twin.position_mode != access.position_mode {
                    let cause = format!("accounts `{other}` and `{name}` have the same key, and so one position mode");
                    self.fault(&["accounts", &name, "position_mode"], cause, "give both the same `position_mode`");
                }
            }
            plan.accounts.insert(name.as_str().into(), account_plan);
            all.insert(name.as_str().into(), access);
        }
        all
    }

    /// A misspelt name is an error, but the rest is still checked against the venue that was probably meant.
    fn venue(&mut self, account: &str, name: &str) -> Option<&'static VenueProfile> {
        let (venues, wanted) = (self.loader.venues, name.trim().to_lowercase().replace('_', "-"));
        let names = || venues.iter().map(|venue| venue.name.as_str());
        let called = |name: &str| venues.iter().find(|venue| venue.name.as_str() == name);
        called(&wanted).or_else(|| {
            let cause = format!("`{name}` is not a choice here");
            self.fault(&["accounts", account, "venue"], cause, suggest(name, names()));
            let meant = nearest(name, names()).and_then(called);
            self.gaps.extend(meant.is_none().then(|| vec!["accounts".into(), account.into()]));
            meant
        })
    }

    fn account(&mut self, name: &str, venue: &VenueProfile, mut account: file::Account) -> (AccountPlan, Access) {
        let undecided = account.risk.undecided();
        if self.mode == Mode::Live && self.loader.reads_strategies && !undecided.is_empty() {
            let cause = format!("live trading needs limits, and account `{name}` lacks {}", undecided.join(", "));
            self.fault(&["accounts", name, "risk"], cause, "set each under `risk:` to an amount, or to `off`");
        }
        if account.risk.max_data_age == Limit::Unset {
            account.risk.max_data_age = Limit::At(Span(DEFAULT_DATA_AGE));
        }
        let leverage = account.leverage.map(|count| count.0);
        if leverage == Some(0) {
            self.fault(&["accounts", name, "leverage"], "leverage cannot be 0", "use `1` for none");
        }
        self.features(name, venue, &account);
        let mut environment = account.testnet.or(account.live);
        let urls = environment.as_mut().and_then(|environment| environment.urls.take()).map(urls);
        let is_reachable = self.mode != Mode::Testnet || venue.has(Feature::Testnet);
        let credentials = is_reachable.then(|| self.credentials(name, environment)).flatten();
        if credentials.as_ref().is_some_and(|it| !matches!(it.signer, Signer::Hmac(_))) {
            self.refuse(&["accounts", name, self.mode.as_str()], venue.require(Feature::PrivateKeys));
        }
        let currency = account.currency.map(|currency| currency.trim().to_uppercase().as_str().into());
        let (margin_mode, position_mode) =
            (account.margin_mode, account.position_mode.map_or(PositionMode::OneWay, |it| it.0));
        let plan = AccountPlan {
            venue: venue.clone(),
            currency: currency.unwrap_or_else(|| venue.currency.clone()),
            position_mode,
            margin_mode,
            watchdog: self.watchdog(venue, account.heartbeat.as_ref()),
            heartbeat: self
                .heartbeat(name, account.heartbeat, account.on_silence)
                .filter(|_| venue.has(Feature::Countdown)),
            tries_units: self.mode == Mode::Live && venue.doubt.is_some(),
            risk: account.risk,
        };
        let (venue, sim) = (venue.name.clone(), account.sim);
        (plan, Access { venue, credentials, urls, leverage, margin_mode, position_mode, sim })
    }

    fn features(&mut self, name: &str, venue: &VenueProfile, account: &file::Account) {
        for (key, is_used, feature) in [
            ("testnet", self.mode == Mode::Testnet, Feature::Testnet),
            ("leverage", account.leverage.is_some(), Feature::Leverage),
            ("margin_mode", account.margin_mode.is_some(), Feature::IsolatedMargin),
            ("position_mode", matches!(account.position_mode, Some(Dashed(PositionMode::Hedge))), Feature::HedgeMode),
            ("heartbeat", matches!(account.heartbeat, Some(Switch::On(_))), Feature::Countdown),
            ("on_silence", account.on_silence.is_some(), Feature::Countdown),
        ] {
            if is_used {
                self.refuse(&["accounts", name, key], venue.require(feature));
            }
        }
        if let Some(doubt) = venue.doubt.as_ref().filter(|_| self.mode == Mode::Live && self.loader.reads_strategies)
            && !account.experimental
        {
            let help =
                "add `experimental: true` to the account; each symbol's first entry is then the smallest possible";
            self.fault(
                &["accounts", name, "venue"],
                format!("live trading on `{}` is experimental: {doubt}", venue.name),
                help,
            );
        }
    }

    fn watchdog(&self, venue: &VenueProfile, written: Option<&Switch<file::Heartbeat>>) -> Option<Watchdog> {
        match (written, self.mode) {
            (Some(Switch::Watchdog), Mode::Testnet | Mode::Live) => Some(Watchdog::Promised),
            (Some(Switch::Watchdog), _) => Some(Watchdog::Optional),
            (Some(_), _) => None,
            (None, _) if venue.has(Feature::Countdown) => None,
            (None, Mode::Live) => Some(Watchdog::Needed),
            (None, _) => Some(Watchdog::Optional),
        }
    }

    fn heartbeat(
        &mut self,
        account: &str,
        written: Option<Switch<file::Heartbeat>>,
        on_silence: Option<OnSilence>,
    ) -> Option<Heartbeat> {
        let written = match written {
            Some(Switch::Off | Switch::Watchdog) => return None,
            Some(Switch::On(written)) => written,
            None => file::Heartbeat::default(),
        };
        let countdown = written.countdown.map(|span| span.0);
        let every = written.every.map_or(countdown.map_or(DEFAULT_EVERY, |countdown| countdown / 4), |span| span.0);
        let countdown = countdown.unwrap_or(every * 4);
        if countdown < every * 2 {
            let cause = "`countdown` is less than twice `every`, so one late renewal would cancel your orders";
            let help = format!("raise it to {} or more", Span(every * 2));
            self.fault(&["accounts", account, "heartbeat", "countdown"], cause, help);
        }
        if written.on_silence.is_some() && on_silence.is_some() {
            self.fault(&["accounts", account, "on_silence"], "`on_silence` is given twice", "remove one of the two");
        }
        let on_silence = written.on_silence.or(on_silence).unwrap_or(OnSilence::KeepExits);
        Some(Heartbeat { every, countdown, on_silence })
    }
}

fn urls(written: file::Urls) -> Urls {
    let shared = Urls::new(written.rest.0, written.stream.0);
    let user_stream = written.user_stream.map_or(shared.user_stream, |address| address.0);
    Urls {
        ws_api: written.ws_api.map_or_else(|| user_stream.clone(), |address| address.0),
        user_stream,
        auth: written.auth.map_or(shared.auth, |address| address.0),
        wallet: written.wallet.map(|address| address.0).or(shared.wallet),
        ..shared
    }
}

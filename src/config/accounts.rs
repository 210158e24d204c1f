//! Checks the `accounts` block.

use std::collections::BTreeMap;
use std::time::Duration;

use super::access::{Access, Urls};
use super::file::{self, Name, Switch};
use super::limits::Limit;
use super::load::Check;
use super::plan::{AccountPlan, Heartbeat, OnSilence, Plan};
use super::scalar::Span;
use crate::model::{AccountId, Mode};

const DEFAULT_EVERY: Duration = Duration::from_secs(30);
const DEFAULT_DATA_AGE: Duration = Duration::from_secs(30);

impl Check<'_> {
    pub fn accounts(&mut self, written: BTreeMap<Name, file::Account>, plan: &mut Plan) -> BTreeMap<AccountId, Access> {
        if written.is_empty() {
            self.fault(&["accounts"], "there is no account", "add one, such as `main: { venue: binance-usdm }`");
        }
        let mut all = BTreeMap::<AccountId, Access>::new();
        for (Name(name), account) in written {
            let (account_plan, access) = self.account(&name, account);
            let key = |access: &Access| Some((access.venue, access.credentials.clone()?.key, access.urls.clone()));
            if let Some((twin, _)) = all.iter().find(|(_, other)| key(other).is_some() && key(other) == key(&access)) {
                let cause = format!("accounts `{twin}` and `{name}` have the same key");
                self.fault(&["accounts", &name], cause, "list it once, and let both strategies use that account");
            }
            plan.accounts.insert(name.as_str().into(), account_plan);
            all.insert(name.as_str().into(), access);
        }
        all
    }

    fn account(&mut self, name: &str, mut account: file::Account) -> (AccountPlan, Access) {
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
        let mut environment = account.testnet.or(account.live);
        let urls = environment.as_mut().and_then(|environment| environment.urls.take()).map(|urls| Urls {
            user_stream: urls.user_stream.map_or_else(|| urls.stream.0.clone(), |address| address.0),
            wallet: Some(urls.wallet.map_or_else(|| urls.rest.0.clone(), |address| address.0)),
            rest: urls.rest.0,
            stream: urls.stream.0,
        });
        let credentials = self.credentials(name, environment);
        let currency = account.currency.map(|currency| currency.trim().to_uppercase().as_str().into());
        let plan = AccountPlan {
            currency: currency.unwrap_or_else(|| account.venue.default_currency()),
            heartbeat: self.heartbeat(name, account.heartbeat, account.on_silence),
            risk: account.risk,
        };
        let file::Account { venue, margin_mode, sim, .. } = account;
        (plan, Access { venue, credentials, urls, leverage, margin_mode, sim })
    }

    fn heartbeat(
        &mut self,
        account: &str,
        written: Option<Switch<file::Heartbeat>>,
        on_silence: Option<OnSilence>,
    ) -> Option<Heartbeat> {
        let written = match written {
            Some(Switch::Off) => return None,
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

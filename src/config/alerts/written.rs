//! The `alerts` block, key for key, and its checks.

use std::collections::BTreeMap;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use url::Url;

use super::{Alerts, Chat, Destination, Endpoint, Kind, Service, TelegramId};
use crate::config::access::Secret;
use crate::config::check::Check;
use crate::config::env::Env;
use crate::config::file::{Address, Name};
use crate::config::text::Text;
use crate::config::yaml::{self, Node};
use crate::config::{Delay, Problem, Several, Span, de, suggest};

const TELEGRAM_API: &str = "https://api.telegram.org";
const GROUP_FOR: Duration = Duration::from_secs(60);
const PATIENCE: Duration = Duration::from_secs(30);
const DESTINATIONS_MAX: usize = 20;

pub type Written = BTreeMap<Name, AlertDestination>;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AlertDestination {
    /// The default is the destination's name.
    service: Option<Service>,
    /// The webhook's address. For Telegram, another address for its API.
    #[schemars(with = "Option<String>")]
    url: Option<Address<false>>,
    /// A Telegram bot's token, or a plain webhook's bearer token.
    token: Option<Secret>,
    /// The id of the Telegram chat.
    #[schemars(with = "Option<Id>")]
    chat: Option<TelegramId>,
    /// Whether that chat may give commands. The default is true.
    commands: Option<bool>,
    /// The ids of those in the chat who may. The default is everyone in it.
    #[schemars(with = "Option<Several<Id>>")]
    users: Option<Vec<TelegramId>>,
    /// These kinds, in place of the usual ones.
    #[schemars(with = "Option<Several<Kind>>")]
    only: Option<Vec<Kind>>,
    /// These kinds as well.
    #[serde(default)]
    #[schemars(with = "Several<Kind>")]
    also: Vec<Kind>,
    /// Not these kinds.
    #[serde(default)]
    #[schemars(with = "Several<Kind>")]
    except: Vec<Kind>,
    /// How long repeats are gathered into one alert. The default is 1m, and 0s sends each.
    group_for: Option<Delay>,
    /// How long a connection may be lost, or the engine stalled, before that is told. The default is 30s.
    patience: Option<Span>,
}

/// The schema of a whole number, for which a variable may stand.
type Id = crate::config::Count;

/// Blanks each value that needs a variable which is not set, so that commands that send nothing can do without it.
/// Returns the faults, each with its destination.
pub(in crate::config) fn take_unset(tree: &mut Node, env: &Env, text: &Text) -> Vec<(String, Problem)> {
    let fault = |node: &Node| match &node.kind {
        yaml::Kind::Scalar(written) if env.expand(written).is_err() => de::read::<String>(node, env, text).err(),
        _ => None,
    };
    let mut unset = Vec::new();
    for destination in tree.get_mut("alerts").and_then(Node::entries_mut).into_iter().flatten() {
        for setting in destination.value.entries_mut().into_iter().flatten() {
            let problem = match &setting.value.kind {
                yaml::Kind::List(items) => items.iter().find_map(fault),
                _ => fault(&setting.value),
            };
            if let Some(problem) = problem {
                unset.push((destination.key.clone(), problem));
                setting.value.kind = yaml::Kind::Empty;
            }
        }
    }
    unset
}

impl Check<'_> {
    pub fn alerts(&mut self, written: Written, unset: Vec<(String, Problem)>) -> Alerts {
        if written.len() > DESTINATIONS_MAX {
            self.fault(&["alerts"], "there are too many destinations", format!("keep to {DESTINATIONS_MAX}"));
        }
        let mut destinations = BTreeMap::new();
        for (Name(name), written) in written {
            let is_whole = unset.iter().all(|(lacking, _)| *lacking != name);
            destinations.extend(self.destination(&name, written, is_whole).map(|it| (name, it)));
        }
        Alerts { destinations, unset: unset.into_iter().map(|(_, problem)| problem).collect() }
    }

    fn destination(&mut self, name: &str, written: AlertDestination, is_whole: bool) -> Option<Destination> {
        let Some(service) = written.service.or(name.parse().ok()) else {
            let help = suggest(name, Service::ALL.iter().map(|it| it.as_str()));
            let cause = format!("`{name}` is not a service, and has no `service` key");
            self.fault(&["alerts", name], cause, help);
            return None;
        };
        self.foreign_keys(name, service, &written);
        let is_wanted = |kind: &Kind| {
            let is_usual = written.only.as_ref().map_or(kind.is_default(), |only| only.contains(kind));
            (is_usual || written.also.contains(kind)) && !written.except.contains(kind)
        };
        let kinds = Kind::ALL.iter().copied().filter(is_wanted).collect();
        let group_for = written.group_for.map_or(GROUP_FOR, |delay| delay.0);
        let patience = written.patience.map_or(PATIENCE, |span| span.0);
        let endpoint = is_whole.then(|| self.endpoint(name, service, written))??;
        Some(Destination { endpoint, kinds, group_for, patience })
    }

    fn foreign_keys(&mut self, name: &str, service: Service, written: &AlertDestination) {
        let given = [
            ("token", written.token.is_some() && service != Service::Webhook),
            ("chat", written.chat.is_some()),
            ("commands", written.commands.is_some()),
            ("users", written.users.is_some()),
        ];
        for (key, _) in given.into_iter().filter(|(_, is_given)| *is_given && service != Service::Telegram) {
            self.fault(&["alerts", name, key], format!("`{key}` means nothing to {service}"), "remove it");
        }
    }

    fn endpoint(&mut self, name: &str, service: Service, written: AlertDestination) -> Option<Endpoint> {
        let AlertDestination { url, token, chat, commands, users, .. } = written;
        let url = url.map(|address| address.0);
        if let Some(token) = &token {
            self.refuse(&["alerts", name, "token"], check_token(service, token.expose()));
        }
        if service == Service::Telegram {
            let token = self.required(name, "token", token, "the token that @BotFather gives");
            let id = self.required(name, "chat", chat, "the chat's id, or 0 to have the log tell it");
            let chat = Chat { token: token?, id: id?, takes_commands: commands.unwrap_or(true), users };
            return Some(Endpoint::Telegram { api: url.or(Url::parse(TELEGRAM_API).ok())?, chat });
        }
        let url = self.required(name, "url", url, "the webhook's address")?;
        Some(match service {
            Service::Discord => Endpoint::Discord(url),
            Service::Slack => Endpoint::Slack(url),
            _ => Endpoint::Webhook { url, token },
        })
    }

    fn required<T>(&mut self, name: &str, key: &str, value: Option<T>, what: &str) -> Option<T> {
        if value.is_none() {
            let help = format!("add `{key}: ${{VARIABLE}}`, with {what}");
            self.fault(&["alerts", name, key], format!("`{key}` is missing"), help);
        }
        value
    }
}

/// It goes into a URL's path or a header as it is.
fn check_token(service: Service, token: &str) -> Result<(), String> {
    let is_all = |text: &str, fits: fn(u8) -> bool| !text.is_empty() && text.bytes().all(fits);
    let is_a_bots = token.split_once(':').is_some_and(|(bot, key)| {
        is_all(bot, |it| it.is_ascii_digit()) && is_all(key, |it| it.is_ascii_alphanumeric() || b"_-".contains(&it))
    });
    match service {
        Service::Telegram if !is_a_bots => {
            Err("this is not a Telegram bot's token; copy it from @BotFather: digits, a colon and letters".into())
        }
        _ if !is_all(token, |it| it.is_ascii_graphic()) => {
            Err("the token is empty, or holds spaces or the like; give it alone, without `Bearer`".into())
        }
        _ => Ok(()),
    }
}

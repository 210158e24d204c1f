//! Who may give a command, and what each does.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::Instant;
use tracing::{info, warn};

use super::report;
use super::update::Message;
use crate::config::alerts::{Chat, Kind, TelegramId};
use crate::config::suggest;
use crate::model::{Command, StrategyId, Verb};
use crate::ops::Helm;
use crate::ops::alerts::item::Item;
use crate::ops::alerts::tray::{Board, Tray};

const CONFIRM_WITHIN: Duration = Duration::from_secs(60);
/// Anybody can write to a bot, so only this many strangers get a line in the log.
const STRANGERS_LOGGED: usize = 20;

const HELP: &str = "
/status shows accounts, strategies and positions
/pause cancels entries and refuses new ones
/resume lets strategies trade again
/flatten closes their positions and halts them, once confirmed";

words! {
    enum Word {
        Status = "status",
        Pause = "pause",
        Resume = "resume",
        Flatten = "flatten",
        Confirm = "confirm",
        Help = "help",
        Start = "start",
    }
}

pub struct Commands {
    chat: Chat,
    username: String,
    bridge: Bridge,
    strangers: BTreeSet<(i64, i64)>,
    unconfirmed: Option<Unconfirmed>,
    flattening: Option<JoinHandle<()>>,
}

struct Unconfirmed {
    strategy: Option<StrategyId>,
    user: i64,
    until: Instant,
}

/// All that it takes to carry out a command and tell the outcome.
#[derive(Clone)]
struct Bridge {
    tray: Arc<Tray>,
    board: Board,
    helm: Helm,
}

impl Commands {
    pub fn new(chat: Chat, username: String, tray: Arc<Tray>, board: Board, helm: Helm) -> Self {
        let bridge = Bridge { tray, board, helm };
        Self { chat, username, bridge, strangers: BTreeSet::new(), unconfirmed: None, flattening: None }
    }

    pub async fn hear(&mut self, message: &Message, is_fresh: bool) {
        let Some((written, name)) = message.command(&self.username) else { return };
        if !self.admits(message) {
            return;
        }
        let Ok(word) = written.parse() else {
            // In a group it may be another bot's.
            if is_fresh && !self.chat.id.is_group() {
                self.bridge.offer("there is no such command", HELP);
            }
            return;
        };
        let (user, strategy) = (message.from.id, (!name.is_empty()).then(|| StrategyId::from(name)));
        // Having moved on to something else, the user no longer means it.
        self.unconfirmed.take_if(|it| it.user == user && !matches!(word, Word::Confirm | Word::Status));
        let steer = |verb| self.bridge.clone().steer(Command { verb, strategy: strategy.clone() }, user);
        match word {
            Word::Help | Word::Start => self.bridge.offer("each takes a strategy's name, or else means all", HELP),
            _ if !is_fresh => self
                .bridge
                .reply(format!("/{word} came while the bot was not listening, and is ignored; send it again")),
            Word::Confirm => self.confirm(user),
            _ if let Some(mistake) = self.mistake(name) => self.bridge.reply(mistake),
            Word::Status => {
                let text = report::status(&self.bridge.helm.status.borrow(), strategy.as_ref());
                self.bridge.reply(text);
            }
            Word::Pause => steer(Verb::Pause).await,
            Word::Resume => steer(Verb::Resume).await,
            Word::Flatten => self.propose(strategy, user),
        }
    }

    /// Strangers get no answer. The log names them, which is also how an owner learns the ids to configure.
    fn admits(&mut self, message: &Message) -> bool {
        let (chat, user) = (message.chat.id, message.from.id);
        let is_listed = self.chat.users.as_ref().is_none_or(|users| users.contains(&TelegramId(user)));
        let is_admitted = TelegramId(chat) == self.chat.id && is_listed;
        if !is_admitted && self.strangers.len() < STRANGERS_LOGGED && self.strangers.insert((chat, user)) {
            let name = &self.bridge.tray.name;
            warn!("`{name}` ignores a command from user {user} in chat {chat}; if that is you, set `chat` or `users`");
        }
        is_admitted
    }

    fn mistake(&self, name: &str) -> Option<String> {
        let strategies = &self.bridge.helm.status.borrow().summary.strategies;
        let names = || strategies.keys().map(StrategyId::as_str);
        let is_known = name.is_empty() || names().any(|it| it == name);
        (!is_known).then(|| format!("there is no strategy `{name}`; {}", suggest(name, names())))
    }

    /// A command in a chat is a link, which a thumb can hit by accident.
    fn propose(&mut self, strategy: Option<StrategyId>, user: i64) {
        let stakes = report::stakes(&self.bridge.helm.status.borrow().summary, strategy.as_ref());
        let bot = if self.chat.id.is_group() { format!("@{}", self.username) } else { String::new() };
        let offer = format!("\nSend /confirm{bot} within {} seconds.", CONFIRM_WITHIN.as_secs());
        self.bridge.offer(format!("flatten {}? {stakes}", whom(strategy.as_ref())), &offer);
        self.unconfirmed = Some(Unconfirmed { strategy, user, until: Instant::now() + CONFIRM_WITHIN });
    }

    /// A flatten takes a while, and other commands do not wait for it.
    fn confirm(&mut self, user: i64) {
        if self.flattening.as_ref().is_some_and(|task| !task.is_finished()) {
            return self.bridge.reply("a flatten is under way; wait for its outcome");
        }
        let Some(Unconfirmed { strategy, .. }) =
            self.unconfirmed.take_if(|it| it.user == user && Instant::now() <= it.until)
        else {
            return self.bridge.reply("you have nothing to confirm; send /flatten first");
        };
        self.bridge.reply(format!("flattening {}", whom(strategy.as_ref())));
        let command = Command { verb: Verb::Flatten, strategy };
        self.flattening = Some(tokio::spawn(self.bridge.clone().steer(command, user)));
    }
}

impl Bridge {
    async fn steer(self, command: Command, user: i64) {
        let what = format!("{} {}", command.verb, whom(command.strategy.as_ref()));
        info!("Telegram user {user} says: {what}");
        let verb = command.verb;
        let outcome = match self.helm.steer(command).await {
            Ok(()) if verb == Verb::Flatten => {
                let unowned = report::unowned(&self.helm.status.borrow().summary);
                format!("{what}: done, and the venue shows it flat{unowned}")
            }
            Ok(()) => format!("{what}: done"),
            Err(why) => format!("{what}: NOT DONE: {why}"),
        };
        self.board.offer_to_others(&self.tray, &Item::new(Kind::Command, format!("Telegram user {user}: {outcome}")));
        self.reply(outcome);
    }

    fn reply(&self, text: impl AsRef<str>) {
        self.offer(text, "");
    }

    fn offer(&self, text: impl AsRef<str>, offer: &str) {
        self.tray.answer(Item { offer: offer.into(), ..Item::new(Kind::Command, text) });
    }
}

fn whom(strategy: Option<&StrategyId>) -> String {
    strategy.map_or_else(|| "all strategies".into(), |id| format!("`{id}`"))
}

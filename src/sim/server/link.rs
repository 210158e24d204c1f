//! The queue of frames for one socket, and its part in the sync protocol.

use axum::extract::ws::Message;
use serde::Deserialize;
use tokio::sync::{mpsc, watch};

/// A client that the market does not wait for is dropped when it is this many frames behind.
const QUEUE_MAX: usize = 8_192;
/// The market waits for any other client that is this many frames behind...
const BACKLOG_MAX: usize = 1_024;
/// ...so only one that goes on ordering without ever reading can fill its queue.
const AWAITED_QUEUE_MAX: usize = 1 << 18;

pub struct Link {
    queue: mpsc::Sender<Message>,
    is_awaited: bool,
    sync: Option<Sync>,
    /// Dropped with the link, which ends the socket's task even in the middle of a write.
    fate: watch::Sender<Fate>,
}

#[derive(Clone, Copy)]
pub enum Fate {
    Open,
    /// Held open, but neither read nor written.
    Dead,
    /// To be ended with a close frame.
    Closed,
}

/// The socket's end of a link.
pub struct Outlet {
    pub frames: mpsc::Receiver<Message>,
    pub fate: watch::Receiver<Fate>,
}

#[derive(Default)]
struct Sync {
    asked: u64,
    answered: u64,
    has_news: bool,
}

#[derive(Deserialize)]
#[serde(tag = "method", rename_all = "UPPERCASE")]
enum Answer {
    Sync { id: u64 },
}

impl Link {
    pub fn new(syncs: bool, is_awaited: bool) -> (Self, Outlet) {
        let (queue, frames) = mpsc::channel(if is_awaited { AWAITED_QUEUE_MAX } else { QUEUE_MAX });
        let (fate, watched) = watch::channel(Fate::Open);
        let mut link =
            Self { queue, is_awaited, sync: syncs.then(|| Sync { has_news: true, ..Sync::default() }), fate };
        link.ask();
        (link, Outlet { frames, fate: watched })
    }

    /// False if the client is gone, or too far behind to keep.
    pub fn send(&mut self, frame: Message) -> bool {
        if let Some(sync) = &mut self.sync {
            sync.has_news = true;
        }
        self.queue.try_send(frame).is_ok()
    }

    /// A dead socket cannot answer, so the market stops waiting for it.
    pub fn play_dead(&mut self) {
        (self.sync, self.is_awaited) = (None, false);
        self.fate.send_replace(Fate::Dead);
    }

    pub fn close(self) {
        self.fate.send_replace(Fate::Closed);
    }

    /// Sends a sync, if the socket takes part and has been written to since its last.
    pub fn ask(&mut self) {
        if let Some(sync) = self.sync.as_mut().filter(|sync| sync.has_news)
            && self.queue.try_send(format!(r#"{{"sync":{}}}"#, sync.asked + 1).into()).is_ok()
        {
            (sync.asked, sync.has_news) = (sync.asked + 1, false);
        }
    }

    /// Whether the text was the answer to a sync.
    pub fn take_answer(&mut self, text: &str) -> bool {
        let Some(sync) = &mut self.sync else { return false };
        let Ok(Answer::Sync { id }) = serde_json::from_str(text) else { return false };
        sync.answered = sync.answered.max(id.min(sync.asked));
        true
    }

    pub fn syncs(&self) -> bool {
        self.sync.is_some()
    }

    pub fn owes_answer(&self) -> bool {
        self.sync.as_ref().is_some_and(|sync| sync.answered < sync.asked)
    }

    pub fn holds_market_back(&self) -> bool {
        self.is_awaited && self.queue.max_capacity() - self.queue.capacity() > BACKLOG_MAX
    }
}

//! A progress bar on a terminal, once the work has turned out to be long.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const SHOWN_AFTER: Duration = Duration::from_millis(500);

pub struct Progress(ProgressBar);

impl Progress {
    /// With None it stays hidden.
    pub fn new(length: Option<u64>) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}  {eta} left");
        let bar = length.map_or_else(ProgressBar::hidden, ProgressBar::new).with_finish(ProgressFinish::AndClear);
        Self(bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    pub fn reach(&self, position: u64, message: impl FnOnce() -> String) {
        if !self.0.is_hidden() && self.0.elapsed() >= SHOWN_AFTER && position > self.0.position() {
            self.0.set_position(position);
            self.0.set_message(message());
        }
    }
}

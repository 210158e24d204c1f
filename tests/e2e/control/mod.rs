//! Flatten, reset, export, and the status of a stopped bot.

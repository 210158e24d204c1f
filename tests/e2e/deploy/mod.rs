//! What a service manager and a shell see of the binary.

mod completions;
mod systemd;

//! Market streams, and the user streams that a listen key opens.

mod payloads;
mod socket;
mod summaries;
mod topic;

pub use self::socket::Socket;

//! `lanyard data`

mod archive;
mod fetch;
mod record;

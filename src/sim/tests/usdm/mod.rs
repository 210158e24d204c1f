mod recorded;
mod rest;
mod streams;

use super::*;

//! Enums as venues spell them.

use crate::model::{PositionSide, Side};

pub trait Spelled: Sized {
    fn spelled(self) -> &'static str;
    fn read(text: &str) -> Option<Self>;
}

macro_rules! spell {
    ($($name:ty { $($variant:ident = $word:literal),+ })+) => {$(
        impl $crate::sim::wire::spelled::Spelled for $name {
            fn spelled(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }

            fn read(text: &str) -> Option<Self> {
                match text {
                    $($word => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }
    )+};
}

spell! {
    Side { Buy = "BUY", Sell = "SELL" }
    PositionSide { Both = "BOTH", Long = "LONG", Short = "SHORT" }
}

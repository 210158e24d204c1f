//! The filters that belong to an account, and so are not in `exchangeInfo`.

use serde::Deserialize;

use crate::model::{Asset, AssetCaps, Instrument};
use crate::venue::json::Num;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OwnFilters {
    #[serde(default)]
    asset_filters: Vec<AssetFilter>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct AssetFilter {
    filter_type: String,
    asset: Asset,
    limit: Num,
}

impl OwnFilters {
    pub fn caps(&self, rules: &Instrument) -> AssetCaps {
        let cap = |asset: &Asset| {
            let own = self.asset_filters.iter().filter(|it| it.filter_type == "MAX_ASSET" && it.asset == *asset);
            own.filter_map(|filter| filter.limit.given()).min()
        };
        AssetCaps { base: cap(&rules.base), quote: cap(&rules.quote) }
    }
}

//! A time on the command line.

use chrono::{DateTime, NaiveDateTime};

use crate::model::Timestamp;

/// What is left out of a time is taken from here.
const MIDNIGHT: &str = "0000-01-01T00:00:00";

pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    let text = text.trim().replace(' ', "T");
    let bare = text.trim_end_matches(['Z', 'z']);
    let whole = format!("{bare}{}", MIDNIGHT.get(bare.len()..).unwrap_or_default());
    let utc = NaiveDateTime::parse_from_str(&whole, "%Y-%m-%dT%H:%M:%S%.f").map(|time| time.and_utc().fixed_offset());
    let spelt = utc.or_else(|_| DateTime::parse_from_rfc3339(&text)).ok().map(|time| time.timestamp_millis());
    let millis =
        spelt.filter(|_| bare.len() >= "2024".len()).or_else(|| text.parse().ok().filter(|_| text.len() == 13));
    millis.map(Timestamp).ok_or_else(|| "write a time like `2024-03-01` or `2024-03-01T09:30`, in UTC".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_only_as_much_as_matters() {
        let noon = Timestamp(1_709_294_400_000);
        for text in
            ["2024-03-01T12", "2024-03-01 12:00", "2024-03-01T12:00:00Z", "2024-03-01T14:00:00+02:00", "1709294400000"]
        {
            assert_eq!(parse_time(text), Ok(noon), "{text}");
        }
        assert_eq!(parse_time("2024-03").map(Timestamp::spelt).unwrap(), "2024-03-01 00:00");
        assert_eq!(parse_time("2024").map(Timestamp::spelt).unwrap(), "2024-01-01 00:00");
        for text in ["", "01/03/2024", "2024-13", "yesterday", "1709294400"] {
            assert!(parse_time(text).is_err(), "{text}");
        }
    }
}

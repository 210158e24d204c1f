//! Where to call a bot.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use url::Url;

use crate::runtime::DEFAULT_LISTEN;

/// A bot that listens on every interface is called on loopback.
pub fn reachable(address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => address,
        SocketAddr::V4(_) => (Ipv4Addr::LOCALHOST, address.port()).into(),
        SocketAddr::V6(_) => (Ipv6Addr::LOCALHOST, address.port()).into(),
    }
}

/// The URL of `/healthz`, for a config's `listen`.
pub fn health_at(listen: Option<SocketAddr>) -> Result<Url, String> {
    match listen.unwrap_or(DEFAULT_LISTEN) {
        address if address.port() == 0 => Err("`listen` has no fixed port; give it one, or use --bot".into()),
        address => parse_health(&reachable(address).to_string()),
    }
}

/// From an address or a URL.
pub fn parse_health(text: &str) -> Result<Url, String> {
    let url = Url::parse(&if text.contains("://") { text.into() } else { format!("http://{text}") }).ok();
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
    let mut url = url.ok_or("write it like `10.0.0.5:9464` or `https://bot.example.com`")?;
    url.set_path(&format!("{}/healthz", url.path().trim_end_matches('/').trim_end_matches("/healthz")));
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bots_address_is_read_as_people_write_it() {
        for (text, expected) in [
            ("10.0.0.5:9464", Some("http://10.0.0.5:9464/healthz")),
            ("bot:9464/", Some("http://bot:9464/healthz")),
            ("http://[::1]:1/healthz", Some("http://[::1]:1/healthz")),
            ("https://example.com/bot", Some("https://example.com/bot/healthz")),
            ("ftp://example.com", None),
            (":9464", None),
        ] {
            assert_eq!(parse_health(text).ok().as_ref().map(Url::as_str), expected, "{text}");
        }
        assert_eq!(health_at("0.0.0.0:7".parse().ok()).unwrap().as_str(), "http://127.0.0.1:7/healthz");
        assert!(health_at("127.0.0.1:0".parse().ok()).is_err());
    }
}

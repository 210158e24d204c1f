//! Raw streams and polled endpoints.

use super::*;

#[test]
fn a_raw_stream_and_a_polled_endpoint_reach_the_script_as_numbers() {
    for (protocol, stream, field, get) in [
        (BinanceUsdm, "{symbol}@ticker", "c", "/fapi/v1/ticker/24hr?symbol={symbol}"),
        (BinanceCoinm, "ETHUSD_PERP@miniTicker", "c", "/dapi/v1/openInterest?symbol={symbol}"),
        (BinanceSpot, "{symbol}@miniTicker", "c", "/api/v3/account"),
        (BinanceMargin, "{symbol}@bookTicker", "b", "/sapi/v1/margin/account"),
        (BitrueUsdm, "market_{symbol}_ticker", "tick.close", "/fapi/v1/ticker?contractName={symbol}"),
    ] {
        let then = format!(
            "log(if event.name == \"last\" {{ `${{event.symbol}} ${{(event.data.{field} + 0.1).floor()}}` }} else {{ event.name }})"
        );
        let strategy = format!(
            "data: {{ last: {{ stream: '{stream}' }}, asked: {{ get: '{get}', every: 5s }} }}, rules: [{{ event: data, then: '{then}' }}]"
        );
        once(on(protocol), "", &strategy, async |scene| {
            scene.heard();
            let heard = scene.hear_within(21).await;
            assert_eq!(heard.iter().filter(|it| *it == "asked").count(), 4, "{heard:?}");
            assert!(heard.contains(&format!("{} 3000", scene.symbol())), "{heard:?}");
        });
    }
}

#[test]
fn an_endpoint_that_fails_is_an_alert_and_no_event() {
    once(
        on(BinanceUsdm),
        "",
        "data: { it: { get: /fapi/v1/nothing } }, rules: [{ event: data, then: 'log(1)' }]",
        async |scene| {
            assert_eq!(scene.heard(), [""; 0]);
            assert!(scene.alerts(Alert::RequestFailed)[0].contains("cannot get /fapi/v1/nothing on main"));
        },
    );
}

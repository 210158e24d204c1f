use super::*;

const VENUES: [(Protocol, &str, &str); 2] =
    [(Protocol::BinanceUsdm, "symbol=BTCUSDT", "0.01"), (Protocol::BinanceCoinm, "symbol=BTCUSD_PERP", "6")];

#[test]
fn a_long_and_a_short_are_held_and_closed_apart() {
    for (protocol, symbol, qty) in VENUES {
        let mut rig = Rig::in_mode(protocol, true, false);
        let order = |rest: &str| format!("{symbol}&type=MARKET&quantity={qty}&{rest}");
        let stop = |rest: &str| format!("algoType=CONDITIONAL&{symbol}&type=STOP_MARKET&closePosition=true&{rest}");
        rig.ok("POST v1/order", &order("side=BUY&positionSide=LONG"));
        rig.assert_refused(&[
            ("POST v1/order", &order("side=BUY"), -4061),
            ("POST v1/order", &order("side=SELL&positionSide=LONG&reduceOnly=true"), -1106),
            ("POST v1/order", &order("side=BUY&positionSide=SHORT"), -2022),
            ("POST v1/algoOrder", &stop("side=BUY&positionSide=SHORT&triggerPrice=61000"), -4509),
            ("POST v1/positionSide/dual", "dualSidePosition=false", -4068),
        ]);
        rig.ok("POST v1/order", &order("side=SELL&positionSide=SHORT"));
        rig.ok("POST v1/algoOrder", &stop("side=SELL&positionSide=LONG&triggerPrice=59000"));
        rig.ok("POST v1/algoOrder", &stop("side=BUY&positionSide=SHORT&triggerPrice=61000"));
        assert_eq!(rig.truth().positions.len(), 2);
        rig.pin(58_900);
        let truth = rig.truth();
        assert_eq!(format!("{} {}", truth.positions[0].side, truth.positions[0].qty), format!("short -{qty}"));
        assert_eq!((truth.positions.len(), truth.open_orders.len()), (1, 1));
    }
}

#[test]
fn both_sides_on_cross_margin_are_liquidated_at_one_price() {
    let mut rig = Rig::in_mode(Protocol::BinanceUsdm, true, false);
    rig.ok("POST v1/order", "symbol=BTCUSDT&type=MARKET&side=BUY&positionSide=LONG&quantity=0.8");
    rig.ok("POST v1/order", "symbol=BTCUSDT&type=MARKET&side=SELL&positionSide=SHORT&quantity=0.3");
    let rows = rig.ok("GET v3/positionRisk", "");
    assert_eq!(rows[0]["liquidationPrice"], rows[1]["liquidationPrice"]);
    let price: u32 = decimal(&rows[0]["liquidationPrice"]).floor().try_into().unwrap();
    for (price, held) in [(price + 1, 2), (price, 0)] {
        rig.pin(price);
        assert_eq!(rig.truth().positions.len(), held);
    }
}

#[test]
fn margin_is_added_to_and_taken_from_an_isolated_position() {
    for (protocol, symbol, qty) in VENUES {
        let mut rig = Rig::in_mode(protocol, true, true);
        let change = |rest: &str| format!("{symbol}&positionSide=LONG&{rest}");
        rig.assert_refused(&[("POST v1/positionMargin", &change("type=1&amount=0.1"), -4054)]);
        rig.ok("POST v1/order", &format!("{symbol}&type=MARKET&quantity={qty}&side=BUY&positionSide=LONG"));
        rig.follow_account();
        rig.ok("POST v1/positionMargin", &change("type=1&amount=0.1"));
        rig.ok("POST v1/positionMargin", &change("type=2&amount=0.04"));
        let wallets: Vec<Decimal> =
            rig.events("ACCOUNT_UPDATE", "a/P/0/iw").iter().map(|it| it.parse().unwrap()).collect();
        assert_eq!(wallets[0] - wallets[1], dec!(0.04));
        rig.assert_refused(&[
            ("POST v1/positionMargin", &change("type=2&amount=0.07"), -4051),
            ("POST v1/positionMargin", &change("type=1&amount=20000"), -4050),
            ("POST v1/positionMargin", &format!("{symbol}&type=1&amount=0.1"), -4061),
        ]);
    }
}

//! Binance's own files, in the folder that `LANYARD_DATA` names. The figures were computed independently.

use super::*;

fn data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("LANYARD_DATA").expect("LANYARD_DATA is not set")).join(path)
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn each_recorded_month_has_its_rows_span_and_volume() {
    for (month, count, first, last, volume) in [
        ("01", 744, 1672531200000, 1675206000000, dec!(7977028.87801)),
        ("02", 672, 1675209600000, 1677625200000, dec!(8642691.27165)),
        ("03", 743, 1677628800000, 1680303600000, dec!(9516189.35846)),
    ] {
        let found = find(&[data(&format!("binance-spot/klines/BTCUSDT-1h-2023-{month}.csv"))]).unwrap();
        let rows: Vec<_> = found.series[0].open(None, Arc::default()).map(Result::unwrap).collect();
        let sum: Decimal = rows.iter().map(|row| if let Row::Candle(it) = row { it.volume } else { dec!(0) }).sum();
        assert_eq!((rows.len(), rows[0].time().0, rows[count - 1].time().0, sum), (count, first, last, volume));
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn the_recorded_months_are_one_series_with_the_outage_of_march_as_its_gap() {
    let Found { series, captures, exchange_infos, .. } = find(&[data("binance-spot")]).unwrap();
    let [series] = series.try_into().unwrap();
    assert_eq!((captures.len(), exchange_infos.len()), (4, 2));
    assert_eq!((series.market, series.kind), (Some(Market::Spot), Kind::Candles(HOURLY)));
    let times: Vec<_> = series.open(None, Arc::default()).map(|row| row.unwrap().time().0).collect();
    assert_eq!((series.symbol, times.len()), (Some("BTCUSDT".into()), 2_159));
    assert_eq!(
        times.windows(2).filter(|two| two[1] - two[0] != HOUR).collect::<Vec<_>>(),
        [[1679659200000, 1679666400000]]
    );
}

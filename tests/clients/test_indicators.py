"""Every indicator against TA-Lib, bar by bar, on three months of recorded hourly klines."""

import csv
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np
import talib

TOLERANCE = 1e-9
# The bars after these are streamed, so both ways of computing an indicator are compared.
HISTORY = 999


def recorded():
    files = sorted((Path(os.environ["LANYARD_DATA"]) / "binance-spot/klines").glob("BTCUSDT-1h-2023-*.csv"))
    rows = [row for file in files for row in csv.DictReader(file.read_text().splitlines())]
    # One bar has no volume, and a test's bar must have some.
    return [
        {name: row[name] for name in ("open", "high", "low", "close", "volume")} for row in rows if float(row["volume"])
    ]


def references(bars):
    high, low, close, volume = (
        np.array([float(bar[name]) for bar in bars]) for name in ("high", "low", "close", "volume")
    )
    macd, bands = talib.MACD(close, 12, 26, 9), talib.BBANDS(close, 20, 2.5, 2.5)
    return {
        "sma(20)": talib.SMA(close, 20),
        "ema(50)": talib.EMA(close, 50),
        'ema(9, #{ source: "hl2", ago: AGO })': talib.EMA(talib.MEDPRICE(high, low), 9),
        "rsi(14)": talib.RSI(close, 14),
        "atr(14)": talib.ATR(high, low, close, 14),
        "stddev(30)": talib.STDDEV(close, 30),
        "highest(24)": talib.MAX(high, 24),
        "lowest(24)": talib.MIN(low, 24),
        "vwap(24)": talib.SUM(talib.TYPPRICE(high, low, close) * volume, 24) / talib.SUM(volume, 24),
        "macd(12, 26, 9).macd": macd[0],
        "macd(12, 26, 9).signal": macd[1],
        "macd(12, 26, 9).histogram": macd[2],
        "bollinger(20, 2.5).upper": bands[0],
        "bollinger(20, 2.5).middle": bands[1],
        "bollinger(20, 2.5).lower": bands[2],
    }


def verdict(call, values, bars):
    """Has a script compare each of its values with the reference, from the first that the reference has."""
    call = call if "AGO" in call else call.replace(")", ", #{ ago: AGO })")
    first = int(np.argmax(~np.isnan(values)))
    script = f"""
        fn init() {{ #{{ bar: {HISTORY - 1}, compared: 0 }} }}
        fn on_start() {{
            for ago in 0..{HISTORY - first} {{
                this.compare({call.replace("AGO", "ago")}, params.values[this.bar - ago], this.bar - ago);
            }}
        }}
        fn on_candle() {{ this.bar += 1; this.compare({call.replace("AGO", "0")}, params.values[this.bar], this.bar); }}
        fn compare(ours, theirs, bar) {{
            if (ours - theirs).abs() > {TOLERANCE:.12f} * max(theirs.abs(), 1) {{
                throw `bar ${{bar}}: ${{ours}} against ${{theirs}}`;
            }}
            this.compared += 1;
        }}"""
    params = {"values": [f"{value:.12f}" for value in np.nan_to_num(values)]}
    strategy = {"symbols": ["BTCUSDT"], "candles": "1h", "script": "it.rhai", "params": params}
    config = {"accounts": {"main": {"venue": "binance-usdm"}}, "strategies": {"it": strategy}}
    expect = {"state": {"compared": len(bars) - first}}
    test = {
        "name": call,
        "given": {"history": bars[:HISTORY]},
        "events": [{"candle": bars[HISTORY:]}],
        "expect": expect,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in [
            ("bot.yaml", json.dumps(config)),
            ("it.yaml", json.dumps({"tests": [test]})),
            ("it.rhai", script),
        ]:
            Path(folder, name).write_text(text)
        command = [os.environ["LANYARD"], "test", "bot.yaml", "it.yaml"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


class Indicators(unittest.TestCase):
    def test_every_value_agrees_with_ta_lib(self):
        bars = recorded()
        self.assertEqual(len(bars), 2158)
        for call, values in references(bars).items():
            with self.subTest(call):
                ended = verdict(call, values, bars)
                self.assertEqual(ended.returncode, 0, ended.stdout[:2000] + ended.stderr[:2000])

    def test_one_value_that_is_off_by_a_millionth_is_noticed(self):
        bars = recorded()
        for bar in (60, 2000):
            values = references(bars)["ema(50)"]
            values[bar] *= 1.000001
            self.assertIn(f"bar {bar}: ", verdict("ema(50)", values, bars).stdout)

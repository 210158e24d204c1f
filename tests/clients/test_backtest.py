"""An EMA cross against Backtrader, which computes its own averages and fills, on three months of hourly klines."""

import os
import tempfile
import unittest
from datetime import datetime
from pathlib import Path

import backtrader as bt

from backtests import backtest

KLINES = Path(os.environ["LANYARD_DATA"]) / "binance-spot/klines"
TOLERANCE = 1e-4
BALANCE = 100_000
FEE = 0.001
SIZE = 1

SCRIPT = """
fn on_candle(candle) {
    let rising = ema(12) > ema(26);
    if rising && position().qty == 0 {
        let base = candle.close.floor();
        let levels = #{ stop_loss: base - params.stop, take_profit: base + params.target };
        buy(params.size, if params.stop > 0 { #{ protect: levels } } else { #{} });
    } else if !rising {
        close();
    }
}
"""


class Cross(bt.Strategy):
    params = (("size", SIZE), ("stop", 0), ("target", 0))

    def __init__(self):
        self.rising = bt.ind.EMA(period=12) > bt.ind.EMA(period=26)
        self.exits = []
        self.trades = {}

    def next(self):
        if self.rising[0] and not self.position:
            self.buy(size=self.p.size)
            if self.p.stop:
                self.protect()
        elif not self.rising[0] and self.position:
            for order in self.exits:
                self.cancel(order)
            self.close()

    def protect(self):
        # A bracket's exits would sleep through the entry's bar. These do not, and the stop is tried first.
        base = int(self.data.close[0])
        stop = self.sell(size=self.p.size, exectype=bt.Order.Stop, price=base - self.p.stop)
        target = self.sell(size=self.p.size, exectype=bt.Order.Limit, price=base + self.p.target, oco=stop)
        self.exits = [stop, target]

    def notify_trade(self, trade):
        self.trades[trade.ref] = (trade.open_datetime(), trade.close_datetime() if trade.isclosed else None)


class Fees(bt.CommissionInfo):
    params = (("buy", FEE),)

    def _getcommission(self, size, price, pseudoexec):
        return abs(size) * price * (self.p.buy if size > 0 else FEE)


def files():
    return sorted(KLINES.glob("BTCUSDT-1h-2023-*.csv"))


def bar_of(time):
    """Backtrader knows which bar a fill was in, but no time within it."""
    return datetime.fromisoformat(time).replace(minute=0, second=0, microsecond=0, tzinfo=None) if time else None


class AgainstBacktrader(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def ours(self, venue, stop=0, target=0):
        fee = f"{FEE:%}"
        account = {"venue": venue, "sim": {"balance": BALANCE, "maker_fee": fee, "taker_fee": fee}}
        params = {"size": SIZE, "stop": stop, "target": target}
        strategy = {"symbols": ["BTCUSDT"], "candles": "1h", "script": "it.rhai", "params": params}
        return backtest(self.folder, {"accounts": {"main": account}, "strategies": {"it": strategy}}, SCRIPT, files())

    def theirs(self, buy_fee=FEE, **params):
        joined = self.folder / "joined.txt"
        joined.write_text("".join(line for file in files() for line in file.read_text().splitlines(True)[1:]))
        feed = bt.feeds.GenericCSVData(
            dataname=str(joined),
            headers=False,
            dtformat=lambda ms: datetime.utcfromtimestamp(int(ms) / 1000),
            timeframe=bt.TimeFrame.Minutes,
            compression=60,
            openinterest=-1,
        )
        cerebro = bt.Cerebro(stdstats=False)
        cerebro.adddata(feed)
        cerebro.addstrategy(Cross, **params)
        cerebro.broker.setcash(BALANCE)
        cerebro.broker.addcommissioninfo(Fees(buy=buy_fee))
        (strategy,) = cerebro.run()
        return list(strategy.trades.values()), cerebro.broker.getvalue() - BALANCE

    def agree(self, ours, theirs):
        times, profit = theirs
        self.assertGreater(len(times), 25)
        self.assertEqual([(bar_of(trade["opened"]), bar_of(trade["closed"])) for trade in ours.trades], times)
        self.assertAlmostEqual(float(ours.measures["profit"]), profit, delta=TOLERANCE * abs(profit))

    def test_on_futures(self):
        self.agree(self.ours("binance-usdm"), self.theirs())

    def test_on_spot(self):
        # The fee of a buy is taken from the coins. That is the same as buying fewer, and paying the rest as a fee.
        self.agree(self.ours("binance-spot"), self.theirs(size=SIZE * (1 - FEE), buy_fee=FEE / (1 - FEE)))

    def test_with_a_stop_loss_and_a_take_profit(self):
        # So near that many bars touch both.
        ours = self.ours("binance-usdm", stop=100, target=150)
        self.assertEqual({trade["cause"] for trade in ours.trades} - {""}, {"strategy", "stop_loss", "take_profit"})
        self.agree(ours, self.theirs(stop=100, target=150))

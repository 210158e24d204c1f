"""NautilusTrader's side of the backtest: cross.rhai's strategy, with its own compiled averages.

Usage: peer_backtest.py QUOTES_CSV FIRST_ORDER_MS. Prints the fills, and the seconds that its engine ran, as JSON.
"""

import csv
import json
import sys
import time
from decimal import Decimal

from nautilus_trader.backtest import BacktestEngine, BacktestEngineConfig
from nautilus_trader.common import LoggerConfig
from nautilus_trader.execution import MakerTakerFeeModel
from nautilus_trader.indicators import ExponentialMovingAverage
from nautilus_trader.model import (
    AccountType,
    CryptoPerpetual,
    Currency,
    InstrumentId,
    Money,
    OmsType,
    OrderFilled,
    OrderSide,
    Price,
    PriceType,
    Quantity,
    QuoteTick,
    Symbol,
)
from nautilus_trader.trading import Strategy

INSTRUMENT = InstrumentId.from_str("BTCUSDT-PERP.BINANCE")
USDT = Currency.from_str("USDT")
SIZE = Quantity.from_str("0.010")
NS_PER_MS = 1_000_000


class Cross(Strategy):
    def on_start(self) -> None:
        self.first_order_ns = int(sys.argv[2]) * NS_PER_MS
        self.fills: list[tuple[int, str, str]] = []
        self.above: bool | None = None
        self.fast = ExponentialMovingAverage(100, PriceType.MID)
        self.slow = ExponentialMovingAverage(400, PriceType.MID)
        self.register_indicator_for_quote_ticks(INSTRUMENT, self.fast)
        self.register_indicator_for_quote_ticks(INSTRUMENT, self.slow)
        self.subscribe_quotes(INSTRUMENT)

    def on_quote(self, quote: QuoteTick) -> None:
        above = self.fast.value > self.slow.value
        if above == self.above or quote.ts_event < self.first_order_ns:
            return
        self.above = above
        self.submit_order(self.order_factory.market(INSTRUMENT, OrderSide.BUY if above else OrderSide.SELL, SIZE))

    def on_order_filled(self, event: OrderFilled) -> None:
        side = "buy" if event.order_side == OrderSide.BUY else "sell"
        self.fills.append((event.ts_event // NS_PER_MS, side, str(event.last_px)))


def quotes(path: str) -> list[QuoteTick]:
    price, size = Price.from_str, Quantity.from_str
    with open(path, newline="") as file:
        rows = csv.reader(file)
        next(rows)
        timed = ((row, int(row[5]) * NS_PER_MS) for row in rows)
        return [QuoteTick(INSTRUMENT, price(r[1]), price(r[3]), size(r[2]), size(r[4]), ns, ns) for r, ns in timed]


def main() -> None:
    engine = BacktestEngine(BacktestEngineConfig(logging=LoggerConfig(bypass_logging=True), run_analysis=False))
    balances, fees = [Money(1_000_000, USDT)], MakerTakerFeeModel(Decimal("0.0002"), Decimal("0.0005"))
    engine.add_venue(INSTRUMENT.venue, OmsType.NETTING, AccountType.MARGIN, balances, USDT, fee_model=fees)
    engine.add_instrument(
        CryptoPerpetual(
            instrument_id=INSTRUMENT,
            raw_symbol=Symbol("BTCUSDT"),
            base_currency=Currency.from_str("BTC"),
            quote_currency=USDT,
            settlement_currency=USDT,
            is_inverse=False,
            price_precision=1,
            size_precision=3,
            price_increment=Price.from_str("0.1"),
            size_increment=Quantity.from_str("0.001"),
            ts_event=0,
            ts_init=0,
        )
    )
    engine.add_data(quotes(sys.argv[1]))
    strategy = Cross()
    engine.add_strategy(strategy)
    began = time.perf_counter()
    engine.run()
    print(json.dumps({"seconds": time.perf_counter() - began, "fills": strategy.fills}))


if __name__ == "__main__":
    main()

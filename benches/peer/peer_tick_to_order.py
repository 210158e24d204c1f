"""NautilusTrader's side of tick to order: lift.rhai's strategy, with its risk engine on and no database.

Usage: peer_tick_to_order.py rest|socket, which is how orders go out. EXCHANGE, KEY and SECRET are in the environment.
"""

import os
import socket
import sys

from nautilus_trader.adapters.binance import (
    BinanceDataClientConfig,
    BinanceDataClientFactory,
    BinanceExecutionClientConfig,
    BinanceExecutionClientFactory,
    BinanceProductType,
)
from nautilus_trader.common import Environment, LoggerConfig, LogLevel
from nautilus_trader.live import LiveNode, LiveRiskEngineConfig
from nautilus_trader.model import AccountId, InstrumentId, OrderSide, Quantity, QuoteTick, TimeInForce, TraderId
from nautilus_trader.trading import Strategy

INSTRUMENT = InstrumentId.from_str("BTCUSDT-PERP.BINANCE")
SIZE = Quantity.from_str("1.000")


class Lift(Strategy):
    def on_start(self) -> None:
        self.subscribe_quotes(INSTRUMENT)

    def on_quote(self, quote: QuoteTick) -> None:
        if quote.bid_size > quote.ask_size:
            order = self.order_factory.limit(INSTRUMENT, OrderSide.BUY, SIZE, quote.ask_price, TimeInForce.IOC)
            self.submit_order(order)


def main(transport: str) -> None:
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("the peer can fall back to Binance's own hosts; start it through benches/peer/run")
    address = os.environ["EXCHANGE"]
    shared = {
        "product_type": BinanceProductType.USD_M,
        "base_url_http": f"http://{address}",
        "base_url_ws": f"ws://{address}/ws",
        "api_key": os.environ["KEY"],
        "api_secret": os.environ["SECRET"],
    }
    trading = BinanceExecutionClientConfig(
        AccountId("BINANCE-001"),
        base_url_ws_trading=f"ws://{address}/ws-fapi/v1",
        use_ws_trading=transport == "socket",
        **shared,
    )
    risk = LiveRiskEngineConfig(max_order_submit_rate="10000/00:00:01", max_notional_per_order={str(INSTRUMENT): 2000})
    node = (
        LiveNode.builder("lift", TraderId("BENCH-001"), Environment.LIVE)
        .with_logging(LoggerConfig(stdout_level=LogLevel.WARNING))
        .with_risk_engine_config(risk)
        .with_reconciliation(False)
        .add_data_client(None, BinanceDataClientFactory(), BinanceDataClientConfig(**shared))
        .add_exec_client(None, BinanceExecutionClientFactory(), trading)
        .build()
    )
    node.add_strategy(Lift())
    node.run()


if __name__ == "__main__":
    main(sys.argv[1])

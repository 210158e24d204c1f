"""Binance's own SDK against the built-in exchange. Its models check the type of every field that they know."""

from decimal import Decimal

from binance_common.configuration import ConfigurationRestAPI, ConfigurationWebSocketAPI, ConfigurationWebSocketStreams
from binance_common.errors import BadRequestError, RateLimitBanError, TooManyRequestsError
from binance_sdk_derivatives_trading_usds_futures import DerivativesTradingUsdsFutures
from pydantic import BaseModel

from sim import KEY, PATIENCE_S, SECRET, SimTest

BTC = "BTCUSDT"


def model(value):
    """The SDK hands back raw JSON when a payload does not fit its model, and that must not pass."""
    if isinstance(value, list):
        return [model(row) for row in value]
    assert isinstance(value, BaseModel), value
    if hasattr(value, "actual_instance"):
        return model(value.actual_instance)
    return model(value.root) if hasattr(value, "root") else value


def data(response):
    return model(response.data())


class Sdk(SimTest):
    def setUp(self):
        super().setUp()
        self.client = DerivativesTradingUsdsFutures(
            ConfigurationRestAPI(KEY, SECRET, f"http://{self.address}", timeout=PATIENCE_S * 1_000, retries=0),
            ConfigurationWebSocketAPI(stream_url=f"ws://{self.address}"),
            ConfigurationWebSocketStreams(stream_url=f"ws://{self.address}"),
        )
        self.rest = self.client.rest_api

    async def connect(self):
        streams = self.client.websocket_streams
        await streams.create_connection()
        self.addAsyncCleanup(streams.close_connection, close_session=True)
        return streams

    async def follow(self, subscription):
        events = []
        (await subscription).on("message", events.append)
        return events

    def bid(self, price, **more):
        return data(self.rest.new_order(BTC, "BUY", "LIMIT", time_in_force="GTC", quantity=0.01, price=price, **more))

    def stop(self, price):
        terms = {"trigger_price": price, "close_position": "true", "client_algo_id": "guard"}
        return data(self.rest.new_algo_order("CONDITIONAL", BTC, "SELL", "STOP_MARKET", **terms))

    def test_markets_load_with_their_filters(self):
        symbols = {row.symbol: row for row in data(self.rest.exchange_information()).symbols}
        filters = {row.filter_type: row for row in symbols[BTC].filters}
        self.assertEqual([symbols[BTC].status, symbols["测试币USDT"].base_asset], ["TRADING", "测试币"])
        self.assertEqual([filters["PRICE_FILTER"].tick_size, filters["LOT_SIZE"].step_size], ["0.1", "0.001"])

    def test_market_data_is_fetched(self):
        self.assertEqual(Decimal(data(self.rest.order_book(BTC, 5)).bids[0][0]), 60_000)
        self.assertEqual(Decimal(data(self.rest.mark_price(BTC)).mark_price), 60_000)
        self.assertEqual(data(self.rest.symbol_order_book_ticker(BTC)).ask_price, "60000.1")

    def test_the_account_is_configured(self):
        self.assertEqual(data(self.rest.change_initial_leverage(BTC, 5)).leverage, 5)
        self.assertEqual(data(self.rest.change_margin_type(BTC, "ISOLATED")).code, 200)
        [config] = data(self.rest.symbol_configuration(BTC))
        self.assertEqual([config.leverage, config.margin_type], [5, "ISOLATED"])
        self.assertIs(data(self.rest.futures_account_configuration()).dual_side_position, False)
        self.assertEqual(data(self.rest.notional_and_leverage_brackets(BTC)).brackets[0].initial_leverage, 150)
        self.assertEqual(data(self.rest.user_commission_rate(BTC)).taker_commission_rate, "0.0005")

    def test_an_order_is_placed_queried_amended_and_cancelled(self):
        placed = self.bid(59_000, new_client_order_id="mine")
        found = data(self.rest.query_order(BTC, orig_client_order_id="mine"))
        self.assertEqual([found.order_id, found.status, found.price], [placed.order_id, "NEW", "59000"])
        self.assertEqual(data(self.rest.modify_order(BTC, "BUY", 0.02, 58_000, placed.order_id)).orig_qty, "0.02")
        self.assertEqual([order.price for order in data(self.rest.current_all_open_orders(BTC))], ["58000"])
        self.assertEqual(data(self.rest.cancel_order(BTC, placed.order_id)).status, "CANCELED")
        self.assertEqual([order.status for order in data(self.rest.all_orders(symbol=BTC))], ["CANCELED"])
        with self.assertRaises(BadRequestError) as refusal:
            self.rest.cancel_order(BTC, placed.order_id)
        self.assertEqual(refusal.exception.status_code, -2011)

    def test_orders_are_cancelled_in_batches(self):
        ids = [self.bid(price).order_id for price in (57_000, 58_000, 59_000)]
        self.assertEqual([row.order_id for row in data(self.rest.cancel_multiple_orders(BTC, ids[:2]))], ids[:2])
        self.assertEqual(data(self.rest.cancel_all_open_orders(BTC)).code, 200)
        self.assertEqual(self.control("GET", "account")["openOrders"], [])

    async def test_a_countdown_cancels(self):
        self.bid(59_000)
        self.assertEqual(data(self.rest.auto_cancel_all_open_orders(BTC, 50)).countdown_time, "50")
        await self.until(lambda: not self.control("GET", "account")["openOrders"])

    def test_a_stop_lives_in_the_algo_book(self):
        self.bid(60_100)
        stop = self.stop(59_000)
        self.assertEqual([stop.algo_status, stop.order_type, stop.close_position], ["NEW", "STOP_MARKET", True])
        [waiting] = data(self.rest.current_all_algo_open_orders(symbol=BTC))
        self.assertEqual([waiting.algo_id, waiting.trigger_price], [stop.algo_id, "59000"])
        self.assertEqual(data(self.rest.cancel_algo_order(client_algo_id="guard")).code, "200")
        self.assertEqual(data(self.rest.query_algo_order(stop.algo_id)).algo_status, "CANCELED")
        self.assertEqual([row.algo_id for row in data(self.rest.query_all_algo_orders(BTC))], [stop.algo_id])

    def test_a_fill_shows_in_the_position_trades_and_balance(self):
        order = data(self.rest.new_order(BTC, "SELL", "MARKET", quantity=0.01, new_order_resp_type="RESULT"))
        self.assertEqual([order.status, order.executed_qty], ["FILLED", "0.01"])
        self.pin(59_000)
        for read in (self.rest.position_information_v2, self.rest.position_information_v3):
            [held] = data(read(BTC))
            self.assertEqual([held.position_amt, held.entry_price, held.un_realized_profit], ["-0.01", "60000", "10"])
        [trade] = data(self.rest.account_trade_list(BTC))
        self.assertEqual([trade.order_id, trade.commission, trade.maker], [order.order_id, "0.3", False])
        [fee] = data(self.rest.get_income_history())
        self.assertEqual([fee.income_type, fee.income, fee.trade_id], ["COMMISSION", "-0.3", str(trade.id)])
        self.assertEqual(data(self.rest.account_information_v3()).total_margin_balance, "10009.7")
        self.assertEqual([row.balance for row in data(self.rest.futures_account_balance_v3())], ["9999.7"])

    async def test_market_streams_arrive_on_the_routes_that_the_sdk_chooses(self):
        streams = await self.connect()
        quotes = await self.follow(streams.individual_symbol_book_ticker_streams("btcusdt"))
        diffs = await self.follow(streams.diff_book_depth_streams("btcusdt"))
        trades = await self.follow(streams.aggregate_trade_streams("btcusdt"))
        marks = await self.follow(streams.mark_price_stream("btcusdt", update_speed="1s"))
        bars = await self.follow(streams.kline_candlestick_streams("btcusdt", "1m"))
        await self.until(lambda: quotes and len(diffs) > 1 and trades and marks and bars)
        prices = [model(quotes[0]).b, model(trades[0]).p, model(marks[0]).p, model(bars[0]).k.c]
        self.assertEqual([Decimal(price) for price in prices], [60_000] * 4)
        self.assertEqual(model(diffs[1]).pu, diffs[0].u)

    async def test_the_user_stream_follows_an_order_and_a_stop_to_their_fills(self):
        streams = await self.connect()
        events = await self.follow(streams.user_data(data(self.rest.start_user_data_stream()).listen_key))
        await self.until(lambda: self.requests("SUBSCRIBE"))
        self.bid(60_100)
        self.stop(59_500)
        self.pin(59_400)
        self.control("POST", "fault", kind="listen_key_expired")

        def named(name):
            return [event for event in model(events) if type(event).__name__ == name]

        await self.until(lambda: named("ListenKeyExpired"))
        fills = [event.o for event in named("OrderTradeUpdate") if event.o.x == "TRADE"]
        self.assertEqual(
            [(fill.S, fill.L, fill.rp) for fill in fills], [("BUY", "60000.1", "0"), ("SELL", "59400", "-6.001")]
        )
        algos = [event.o for event in named("AlgoUpdate")]
        self.assertEqual([algo.X for algo in algos], ["NEW", "TRIGGERING", "TRIGGERED", "FINISHED"])
        self.assertEqual(algos[-1].ai, str(fills[1].i))
        self.assertEqual([event.a.P[0].pa for event in named("AccountUpdate")], ["0.01", "0"])

    def test_usage_and_waits_are_read_from_the_headers(self):
        limits = self.rest.new_order(BTC, "BUY", "MARKET", quantity=0.01).rate_limits
        counts = {(row.rateLimitType, row.interval): row.count for row in limits}
        self.assertEqual(counts, {("REQUEST_WEIGHT", "MINUTE"): 0, ("ORDERS", "SECOND"): 1, ("ORDERS", "MINUTE"): 1})
        for kind, error in [("rate_limited", TooManyRequestsError), ("banned", RateLimitBanError)]:
            self.control("POST", "fault", kind=kind, ms=7_000)
            with self.assertRaises(error) as refusal:
                self.rest.check_server_time()
            self.assertEqual(refusal.exception.retry_after, 7)
            self.control("POST", "calm")

"""ccxt against the built-in exchange as USDⓈ-M."""

import asyncio

import ccxt.pro

from ccxt_case import CcxtCase, fields
from sim import PATIENCE_S

BTC = "BTC/USDT:USDT"
STOP = {"trigger": True}


class Ccxt(CcxtCase):
    async def asyncSetUp(self):
        await self.connect(ccxt.pro.binanceusdm, "linear")

    async def follow_user(self, watch):
        rows = self.follow(watch)
        await self.until(lambda: any(call["path"] == "/private/ws" for call in self.requests("WS")))
        return rows

    async def test_markets_load_with_their_filters(self):
        market = self.client.market(BTC)
        self.assertEqual(fields(market, "id swap linear active settle"), ["BTCUSDT", True, True, True, "USDT"])
        self.assertEqual(fields(market["precision"], "price amount"), [0.1, 0.001])
        self.assertEqual([market["limits"]["cost"]["min"], market["limits"]["market"]["max"]], [100, 120])

    async def test_market_data_is_fetched(self):
        book = await self.client.fetch_order_book(BTC, 5)
        self.assertEqual([book["bids"][0][0], book["asks"][0][0], len(book["bids"])], [60_000, 60_000.1, 5])
        times = [bar[0] for bar in await self.client.fetch_ohlcv(BTC, "1m", limit=3)]
        self.assertEqual([time - times[0] for time in times], [0, 60_000, 120_000])
        funding = await self.client.fetch_funding_rate(BTC)
        self.assertEqual([funding["markPrice"], funding["fundingTimestamp"] % 28_800_000], [60_000, 0])

    async def test_quotes_trades_marks_and_candles_stream(self):
        client = self.client
        watches = [
            client.watch_bids_asks([BTC]),
            client.watch_trades(BTC),
            client.watch_mark_price(BTC),
            client.watch_ohlcv(BTC, "1m"),
        ]
        quotes, trades, mark, bars = await asyncio.wait_for(asyncio.gather(*watches), PATIENCE_S)
        self.assertEqual(fields(quotes[BTC], "bid ask"), [60_000, 60_000.1])
        self.assertEqual(fields(trades[0], "price side"), [60_000, "sell"])
        self.assertEqual([mark["markPrice"], bars[-1][4]], [60_000, 60_000])
        asked = {(call["path"], call["params"]["streams"]) for call in self.requests("SUBSCRIBE")}
        self.assertIn(("/public/ws", "btcusdt@trade"), asked)

    async def test_a_book_is_kept_from_diffs_and_a_gap_is_noticed(self):
        async with asyncio.timeout(PATIENCE_S):
            await self.check_book_follows(BTC, 59_000.1)
            self.control("POST", "fault", kind="depth_gap")
            with self.assertRaises(ccxt.ChecksumError):
                while True:
                    await self.client.watch_order_book(BTC)

    async def test_an_order_is_placed_queried_amended_and_cancelled(self):
        placed = await self.client.create_order(BTC, "limit", "buy", 0.01, 59_000, {"clientOrderId": "mine"})
        found = await self.client.fetch_order(placed["id"], BTC)
        self.assertEqual(fields(found, "clientOrderId status price remaining"), ["mine", "open", 59_000, 0.01])
        await self.client.edit_order(placed["id"], BTC, "limit", "buy", 0.02, 58_000)
        [resting] = await self.client.fetch_open_orders(BTC)
        self.assertEqual(fields(resting, "id price amount"), [placed["id"], 58_000, 0.02])
        self.assertEqual((await self.client.cancel_order(placed["id"], BTC))["status"], "canceled")
        self.assertEqual([order["status"] for order in await self.client.fetch_orders(BTC)], ["canceled"])
        with self.assertRaises(ccxt.OrderNotFound):
            await self.client.cancel_order(placed["id"], BTC)

    async def test_orders_are_placed_and_cancelled_in_batches(self):
        order = {"symbol": BTC, "type": "limit", "side": "buy", "amount": 0.01}
        placed = await self.client.create_orders([order | {"price": price} for price in (57_000, 58_000, 59_000)])
        await self.client.cancel_orders([order["id"] for order in placed[:2]], BTC)
        self.assertEqual([order["price"] for order in await self.client.fetch_open_orders(BTC)], [59_000])
        await self.client.cancel_all_orders(BTC)
        self.assertEqual(self.control("GET", "account")["openOrders"], [])

    async def test_a_stop_lives_in_the_algo_book(self):
        await self.client.create_order(BTC, "market", "buy", 0.01)
        stop = await self.client.create_order(BTC, "market", "sell", 0.01, None, {"stopLossPrice": 59_000})
        self.assertEqual(await self.client.fetch_open_orders(BTC), [])
        [waiting] = await self.client.fetch_open_orders(BTC, params=STOP)
        self.assertEqual(fields(waiting, "id status triggerPrice"), [stop["id"], "open", 59_000])
        await self.client.cancel_order(stop["id"], BTC, STOP)
        self.assertEqual((await self.client.fetch_order(stop["id"], BTC, STOP))["status"], "canceled")

    async def test_a_fill_shows_in_the_position_trades_and_balance(self):
        await self.client.set_leverage(5, BTC)
        order = await self.client.create_order(BTC, "market", "sell", 0.01)
        self.assertEqual(fields(order, "status filled"), ["closed", 0.01])
        self.pin(59_000)
        [position] = await self.client.fetch_positions([BTC])
        self.assertEqual(
            fields(position, "side contracts entryPrice markPrice unrealizedPnl initialMargin"),
            ["short", 0.01, 60_000, 59_000, 10, 118],
        )
        [trade] = await self.client.fetch_my_trades(BTC)
        self.assertEqual(fields(trade, "order side price takerOrMaker"), [order["id"], "sell", 60_000, "taker"])
        self.assertEqual(fields(trade["fee"], "cost currency"), [0.3, "USDT"])
        self.assertEqual(fields((await self.client.fetch_balance())["USDT"], "total used"), [10_009.7, 118])

    async def test_the_user_stream_follows_an_order_and_a_stop_to_their_fills(self):
        orders = await self.follow_user(lambda: self.client.watch_orders(BTC))
        self.assertNotIn("events", self.requests("WS")[0]["params"])
        entry = await self.client.create_order(BTC, "limit", "buy", 0.01, 59_900)
        await self.until(lambda: orders)
        self.assertEqual(fields(orders[0], "id status"), [entry["id"], "open"])
        self.pin(59_800)
        await self.until(lambda: orders[-1]["status"] == "closed")
        self.assertEqual(fields(orders[-1], "id filled average"), [entry["id"], 0.01, 59_900])
        await self.client.create_order(BTC, "market", "sell", 0.01, None, {"stopLossPrice": 59_500})
        self.pin(59_400)
        await self.until(lambda: ["sell", "closed", 59_400] in [fields(row, "side status average") for row in orders])

    async def test_the_user_stream_carries_positions(self):
        positions = await self.follow_user(self.client.watch_positions)
        await self.client.create_order(BTC, "market", "buy", 0.02)
        await self.until(lambda: positions)
        self.assertEqual(fields(positions[-1], "symbol side contracts entryPrice"), [BTC, "long", 0.02, 60_000.1])

    async def test_a_symbol_that_is_not_ascii_is_signed_as_sent(self):
        order = await self.client.create_order("测试币/USDT:USDT", "market", "buy", 10)
        self.assertEqual(fields(order, "symbol filled"), ["测试币/USDT:USDT", 10])

    async def test_refusals_are_understood(self):
        for error, order in [
            (ccxt.InsufficientFunds, ("market", "buy", 100)),
            (ccxt.InvalidOrder, ("limit", "buy", 0.001, 59_000)),
            (ccxt.InvalidOrder, ("market", "sell", 0.01, None, {"reduceOnly": True})),
            (ccxt.OrderImmediatelyFillable, ("market", "buy", 0.01, None, {"stopLossPrice": 59_000})),
        ]:
            with self.assertRaises(error, msg=order):
                await self.client.create_order(BTC, *order)

    async def test_faults_are_understood(self):
        for kind, error in [
            ("timeout_executed", ccxt.RequestTimeout),
            ("reply_lost", ccxt.NetworkError),
            ("unavailable", ccxt.ExchangeNotAvailable),
            ("overloaded", ccxt.OperationFailed),
            ("clock_behind", ccxt.InvalidNonce),
            ("rate_limited", ccxt.DDoSProtection),
            ("banned", ccxt.DDoSProtection),
        ]:
            self.control("POST", "fault", kind=kind)
            with self.assertRaises(error, msg=kind):
                await self.client.create_order(BTC, "market", "buy", 0.01)
            self.control("POST", "calm")
        self.assertEqual(self.control("GET", "account")["trades"], 2)

"""ccxt against the built-in exchange as COIN-M."""

import asyncio

import ccxt.pro

from ccxt_case import CcxtCase, fields
from sim import PATIENCE_S

BTC = "BTC/USD:BTC"


class CoinM(CcxtCase):
    options = ("--venue", "binance-coinm")
    symbol = "BTCUSD_PERP"

    async def asyncSetUp(self):
        await self.connect(ccxt.pro.binancecoinm, "inverse")

    async def test_perpetual_and_dated_markets_load(self):
        market = self.client.market(BTC)
        self.assertEqual(fields(market, "id swap inverse active contractSize"), [self.symbol, True, True, True, 100])
        dated = [market["base"] for market in self.client.markets.values() if market["future"]]
        self.assertEqual(sorted(dated), ["BTC", "BTC", "ETH", "ETH"])

    async def test_market_data_is_fetched_and_streamed(self):
        client = self.client
        self.assertEqual((await client.fetch_ticker(BTC))["last"], 60_000)
        self.assertEqual((await client.fetch_funding_rate(BTC))["markPrice"], 60_000)
        self.assertEqual(len(await client.fetch_funding_rate_history(BTC, limit=3)), 3)
        self.assertGreater((await client.fetch_open_interest(BTC))["openInterestAmount"], 0)
        async with asyncio.timeout(PATIENCE_S):
            trades, ticker = await asyncio.gather(client.watch_trades(BTC), client.watch_ticker(BTC))
            self.assertEqual([trades[0]["price"], ticker["last"]], [60_000, 60_000])
            await self.check_book_follows(BTC, 59_000.1)

    async def test_orders_of_both_books_are_placed_and_cancelled(self):
        placed = await self.client.create_order(BTC, "limit", "buy", 2, 59_000, {"clientOrderId": "mine"})
        [resting] = await self.client.fetch_open_orders(BTC)
        self.assertEqual(fields(resting, "id clientOrderId price remaining"), [placed["id"], "mine", 59_000, 2])
        self.assertEqual((await self.client.cancel_order(placed["id"], BTC))["status"], "canceled")
        stop = await self.client.create_order(BTC, "market", "sell", 2, None, {"stopLossPrice": 59_000})
        await self.client.cancel_order(stop["id"], BTC, {"trigger": True})
        self.assertEqual(fields(self.control("GET", "account"), "openOrders openAlgoOrders"), [[], []])
        with self.assertRaises(ccxt.InsufficientFunds):
            await self.client.create_order(BTC, "market", "buy", 5_000)

    async def test_a_fill_shows_on_the_stream_and_in_the_position_trades_and_balance(self):
        self.control("POST", "balance", asset="BTC", amount=1)
        orders = self.follow(lambda: self.client.watch_orders(BTC))
        await self.until(lambda: self.requests("WS"))
        order = await self.client.create_order(BTC, "market", "sell", 60)
        await self.until(lambda: orders and orders[-1]["status"] == "closed")
        self.assertEqual(fields(orders[-1], "id filled average"), [order["id"], 60, 60_000])
        self.pin(50_000)
        [position] = await self.client.fetch_positions([BTC])
        self.assertEqual(fields(position, "side contracts entryPrice unrealizedPnl"), ["short", 60, 60_000, 0.02])
        [trade] = await self.client.fetch_my_trades(BTC)
        self.assertEqual([trade["cost"], *fields(trade["fee"], "cost currency")], [0.1, 0.00005, "BTC"])
        self.assertEqual((await self.client.fetch_balance())["BTC"]["total"], 1.01995)

    async def test_both_sides_are_held_in_hedge_mode(self):
        await self.client.set_position_mode(True, BTC)
        for side in ("buy", "sell"):
            await self.client.create_order(BTC, "market", side, 3, None, {"hedged": True})
        await self.client.create_order(BTC, "market", "sell", 1, None, {"hedged": True, "reduceOnly": True})
        positions = await self.client.fetch_positions([BTC])
        self.assertEqual([fields(position, "side contracts") for position in positions], [["long", 2], ["short", 3]])

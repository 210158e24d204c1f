"""ccxt's reads against the built-in exchange as Bitrue. It sizes and labels orders wrongly, so it places none."""

import ccxt.async_support

from ccxt_case import CcxtCase, fields


class Reads:
    async def test_markets_prices_orders_trades_and_balances_are_read(self):
        await self.connect(ccxt.async_support.bitrue, fetchMarkets={"types": [self.kind]})
        client, market = self.client, self.market
        self.assertEqual(fields(client.market(market), f"id {self.kind} contractSize"), [self.symbol, True, self.size])
        self.assertEqual((await client.fetch_order_book(market, 5))["bids"][0][0], 60_000)
        self.assertEqual((await client.fetch_ticker(market))["last"], 60_000)
        self.assertEqual(len(await client.fetch_ohlcv(market, "1m", limit=3)), 3)

        self.control("POST", "fault", kind="manual_trade", symbol=self.symbol, qty=-self.qty)
        self.control("POST", "fault", kind="manual_order", symbol=self.symbol, qty=self.qty, price=59_000)
        [resting] = await client.fetch_open_orders(market)
        self.assertEqual([len(resting["id"]), *fields(resting, "side price status")], [19, "buy", 59_000, "open"])
        self.assertEqual((await client.fetch_order(resting["id"], market))["amount"], self.qty)
        [trade] = await client.fetch_my_trades(market)
        self.assertEqual(fields(trade, "side price amount"), ["sell", 60_000, 6])
        balance = await client.fetch_balance({"type": "swap", "subType": self.kind})
        [free] = [row["free"] for row in self.control("GET", "account")["balances"] if row["asset"] == self.coin]
        self.assertAlmostEqual(balance[self.coin]["free"], float(free))


class UsdtM(Reads, CcxtCase):
    options = ("--venue", "bitrue-usdm")
    symbol, market, kind, coin, size, qty = "E-BTC-USDT", "BTC/USDT:USDT", "linear", "USDT", 0.001, 0.006


class CoinM(Reads, CcxtCase):
    options = ("--venue", "bitrue-coinm")
    symbol, market, kind, coin, size, qty = "E-BTC-USD", "BTC/USD:BTC", "inverse", "BTC", 100, 6

"""ccxt against the built-in exchange as Binance spot and margin."""

import asyncio

import ccxt.pro

from ccxt_case import CcxtCase, fields
from sim import PATIENCE_S

BTC = "BTC/USDT"
SPOT_ONLY = {"types": ["spot"]}


class Spot(CcxtCase):
    options = ("--venue", "binance-spot")

    async def asyncSetUp(self):
        await self.connect(ccxt.pro.binance, "spot", fetchMarkets=SPOT_ONLY)

    async def test_markets_load_with_their_filters(self):
        market = self.client.market(BTC)
        self.assertEqual(fields(market, "id spot margin active"), ["BTCUSDT", True, True, True])
        self.assertEqual(
            [*fields(market["precision"], "price amount"), market["limits"]["cost"]["min"]], [0.01, 1e-5, 5]
        )

    async def test_market_data_is_fetched_and_streamed(self):
        client = self.client
        self.assertEqual(fields(await client.fetch_ticker(BTC), "last bid ask"), [60_000, 60_000, 60_000.01])
        self.assertEqual((await client.fetch_trades(BTC))[-1]["price"], 60_000)
        async with asyncio.timeout(PATIENCE_S):
            watches = [client.watch_bids_asks([BTC]), client.watch_trades(BTC), client.watch_ticker(BTC)]
            quotes, trades, ticker, bars = await asyncio.gather(*watches, client.watch_ohlcv(BTC, "1m"))
            self.assertEqual([quotes[BTC]["bid"], trades[0]["price"], ticker["last"], bars[-1][4]], [60_000] * 4)
            await self.check_book_follows(BTC, 59_000.01)

    async def test_an_order_locks_its_funds_and_is_replaced_and_cancelled(self):
        placed = await self.client.create_order(BTC, "limit", "buy", 0.01, 59_000)
        self.assertEqual(fields((await self.client.fetch_balance())["USDT"], "free used"), [9_410, 590])
        edited = await self.client.edit_order(placed["id"], BTC, "limit", "buy", 0.02, 58_000)
        [resting] = await self.client.fetch_open_orders(BTC)
        self.assertEqual(fields(resting, "id price amount"), [edited["id"], 58_000, 0.02])
        await self.client.cancel_order(edited["id"], BTC)
        self.assertEqual([order["status"] for order in await self.client.fetch_orders(BTC)], ["canceled"] * 2)
        with self.assertRaises(ccxt.OrderNotFound):
            await self.client.cancel_order(edited["id"], BTC)

    async def test_a_buy_pays_its_fee_in_the_coin_and_a_stop_sells_the_rest(self):
        orders = self.follow(lambda: self.client.watch_orders(BTC))
        await self.until(lambda: self.requests("userDataStream.subscribe.signature"))
        bought = await self.client.create_order(BTC, "market", "buy", 0.02)
        [trade] = await self.client.fetch_my_trades(BTC)
        self.assertEqual([trade["order"], *fields(trade["fee"], "cost currency")], [bought["id"], 0.00001, "BTC"])
        with self.assertRaises(ccxt.InsufficientFunds):
            await self.client.create_order(BTC, "market", "sell", 0.02)
        stop = await self.client.create_order(BTC, "market", "sell", 0.01999, None, {"stopLossPrice": 59_000})
        self.pin(58_000)
        await self.until(lambda: [stop["id"], "closed", 58_000] in [fields(row, "id status average") for row in orders])
        self.assertEqual((await self.client.fetch_balance())["BTC"]["total"], 0)


class Margin(CcxtCase):
    options = ("--venue", "binance-margin")

    async def test_a_short_shows_in_every_read_of_either_kind_of_account(self):
        await self.connect(ccxt.pro.binance, "spot", fetchMarkets=SPOT_ONLY)
        self.control("POST", "balance", asset="USDT", amount=5_000, symbol=self.symbol)
        for mode in ("cross", "isolated"):
            here = {"marginMode": mode}
            short = await self.client.create_order(
                BTC, "market", "sell", 0.1, None, here | {"sideEffectType": "MARGIN_BUY"}
            )
            resting = await self.client.create_order(BTC, "limit", "buy", 0.1, 59_000, here)
            self.control("POST", "interest")
            [found] = await self.client.fetch_open_orders(BTC, params=here)
            self.assertEqual(found["id"], resting["id"])
            self.assertEqual((await self.client.fetch_order(short["id"], BTC, here))["average"], 60_000)
            [trade] = await self.client.fetch_my_trades(BTC, params=here)
            self.assertEqual(fields(trade["fee"], "cost currency"), [3, "USDT"])
            balance = await self.client.fetch_balance(here)
            balance = balance.get(BTC, balance)
            self.assertEqual([balance["BTC"]["debt"], balance["USDT"]["used"]], [0.1000005, 5_900])
        [charge] = await self.client.fetch_borrow_interest("BTC", BTC)
        self.assertEqual(fields(charge, "interest amountBorrowed"), [0.0000005, 0.1])

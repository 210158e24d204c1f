"""ccxt as it comes, pointed at one test's exchange."""

import asyncio
import re

from sim import KEY, SECRET, SimTest


def redirected(urls, address):
    if isinstance(urls, dict):
        return {name: redirected(url, address) for name, url in urls.items()}
    return re.sub(r"^(http|ws)s://[^/]+", rf"\1://{address}", urls)


def fields(row, names):
    return [row[name] for name in names.split()]


class CcxtCase(SimTest):
    async def connect(self, exchange, errors=None, **options):
        """`errors` names ccxt's table of error codes, which it would choose by host name."""
        stock = exchange()
        settings = {
            "apiKey": KEY,
            "secret": SECRET,
            "urls": {"api": redirected(stock.urls["api"], self.address)},
            # They come from wallet and spot calls, which are not served.
            "has": {"fetchCurrencies": False},
            "options": options,
        }
        self.client = exchange(settings | ({"exceptions": stock.exceptions[errors]} if errors else {}))
        self.addAsyncCleanup(self.client.close)
        await self.client.load_markets()

    async def asyncTearDown(self):
        self.assertEqual([call for call in self.control("GET", "requests") if call["status"] == 404], [])

    def follow(self, watch):
        """Collects all that a `watch_` method yields."""
        rows = []

        async def collect():
            while True:
                rows.extend(dict(row) for row in await watch())

        self.addCleanup(asyncio.create_task(collect()).cancel)
        return rows

    async def check_book_follows(self, symbol, ask):
        await self.client.watch_order_book(symbol)
        self.pin(59_000)
        while (book := await self.client.watch_order_book(symbol))["bids"][0][0] != 59_000:
            pass
        self.assertEqual([book["asks"][0][0], len(book["bids"]), len(book["asks"])], [ask, 20, 20])

"""A `lanyard sim` of one test's own, and the view from its side."""

import asyncio
import json
import os
import re
import socket
import subprocess
import unittest
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode
from urllib.request import Request, urlopen

KEY = "sim-key"
SECRET = "sim-secret"
PATIENCE_S = 20

# These clients know the real exchange's hosts, so one forgotten URL must have nowhere to go.
if [name for _, name in socket.if_nameindex()] != ["lo"]:
    raise SystemExit("These checks run only where loopback is the whole network. Use .ci/clients.")


class SyncSimTest(unittest.TestCase):
    """Starts an exchange with bitcoin bid at 60,000."""

    options: tuple[str, ...] = ()
    symbol = "BTCUSDT"

    def setUp(self) -> None:
        command = [os.environ["LANYARD"], "sim", "--listen", "127.0.0.1:0", *self.options]
        self.exchange = self.enterContext(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        self.addCleanup(self.exchange.kill)
        assert self.exchange.stdout
        greeting = self.exchange.stdout.readline()
        address = re.search(r"http://(127\.0\.0\.1:\d+)", greeting)
        assert address, greeting
        self.address = address[1]
        self.pin(60_000)

    def control(self, method: str, route: str, **params: object) -> Any:  # noqa: ANN401 (it is JSON)
        request = Request(f"http://{self.address}/sim/{route}?{urlencode(params)}", method=method)
        with urlopen(request, timeout=PATIENCE_S) as reply:
            return json.load(reply)

    def pin(self, price: int) -> None:
        self.control("POST", "price", symbol=self.symbol, price=price)

    def requests(self, method: str) -> list[dict[str, Any]]:
        return [request for request in self.control("GET", "requests") if request["method"] == method]


class SimTest(SyncSimTest, unittest.IsolatedAsyncioTestCase):
    """The same in an event loop, which Playwright's blocking calls cannot share."""

    async def until(self, holds: Callable[[], object]) -> None:
        async with asyncio.timeout(PATIENCE_S):
            while not holds():
                await asyncio.sleep(0.02)

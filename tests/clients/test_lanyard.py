"""What the other clients leave out, and ours must not."""

import os
import subprocess
import tempfile
from pathlib import Path

from sim import KEY, SECRET, SimTest

CONFIG = """
name: events
mode: testnet
listen: 127.0.0.1:0
accounts:
  main:
    venue: binance-usdm
    testnet:
      key: {key}
      secret: {secret}
      urls:
        rest: http://{address}
        stream: ws://{address}
strategies:
  idle:
    account: main
    symbols: [BTCUSDT]
    script: idle.rhai
"""


class Lanyard(SimTest):
    async def test_the_user_stream_is_opened_with_its_events_named(self):
        # The built-in exchange does not insist, for ccxt's sake, but production has been seen to.
        folder = self.enterContext(tempfile.TemporaryDirectory())
        Path(folder, "bot.yaml").write_text(CONFIG.format(key=KEY, secret=SECRET, address=self.address))
        Path(folder, "idle.rhai").write_text("fn on_fill(fill) { log(fill.qty); }")
        command = [os.environ["LANYARD"], "run", "bot.yaml"]
        bot = self.enterContext(subprocess.Popen(command, cwd=folder))
        self.addCleanup(bot.kill)

        def openings():
            return [call for call in self.requests("WS") if call["path"].startswith("/private")]

        await self.until(openings)
        needed = {"ORDER_TRADE_UPDATE", "ACCOUNT_UPDATE", "ALGO_UPDATE", "MARGIN_CALL", "listenKeyExpired"}
        self.assertLessEqual(needed, set(openings()[0]["params"]["events"].split("/")))

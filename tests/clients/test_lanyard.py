"""What the other clients leave out, and ours must not."""

from bot import Bot, until
from sim import KEY, SECRET, SyncSimTest

CONFIG = """
name: events
mode: testnet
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


class Lanyard(SyncSimTest):
    def test_the_user_stream_is_opened_with_its_events_named(self):
        # The built-in exchange does not insist, for ccxt's sake, but production has been seen to.
        config = CONFIG.format(key=KEY, secret=SECRET, address=self.address)
        bot = self.enterContext(Bot({"bot.yaml": config, "idle.rhai": "fn on_fill(fill) { log(fill.qty); }"}))

        def openings():
            return [call for call in self.requests("WS") if call["path"].startswith("/private")]

        until(openings, bot.log)
        needed = {"ORDER_TRADE_UPDATE", "ACCOUNT_UPDATE", "ALGO_UPDATE", "MARGIN_CALL", "listenKeyExpired"}
        self.assertLessEqual(needed, set(openings()[0]["params"]["events"].split("/")))

"""Signatures that ccxt makes with a private key, checked by the built-in exchange."""

from pathlib import Path

import ccxt

from ccxt_case import redirected
from sim import KEY, SECRET, SimTest

KEYS = Path(__file__).parent.parent / "keys"


class Ed25519(SimTest):
    options = ("--public-key", str(KEYS / "ed25519.pub.pem"))
    private_key = KEYS / "ed25519.pem"

    def set_leverage(self, secret):
        urls = {"api": redirected(ccxt.binanceusdm().urls["api"], self.address)}
        client = ccxt.binanceusdm({"apiKey": KEY, "secret": secret, "urls": urls})
        return client.fapiPrivatePostLeverage({"symbol": "BTCUSDT", "leverage": 7})

    def test_only_the_private_key_signs(self):
        self.assertEqual(int(self.set_leverage(self.private_key.read_text())["leverage"]), 7)
        with self.assertRaisesRegex(ccxt.BaseError, "-1022"):
            self.set_leverage(SECRET)


class Rsa(Ed25519):
    options = ("--public-key", str(KEYS / "rsa.pub.pem"))
    private_key = KEYS / "rsa.pem"

"""Binance USDⓈ-M's messages, as far as the benchmarks' clients read them."""

import json
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from wire import frame

Json = dict[str, Any]
# Every symbol trades near this, and is marked at it.
PRICE = 100
BALANCE = "10000000"
# Stands for the time in a message that is encoded beforehand.
SOMETIME = 9_999_999_999_999


def encode(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=str).encode()


def streamed(stream: str, data: Json, is_wrapped: bool = True) -> bytes:
    return frame(encode({"stream": f"{data['s'].lower()}@{stream}", "data": data} if is_wrapped else data))


def price(ticks: int) -> str:
    return f"{PRICE + ticks / 100:.2f}"


def quote(symbol: str, now: int, ticks: int, bid_qty: int = 1) -> Json:
    sides = {"b": price(ticks - 1), "B": f"{bid_qty}.000", "a": price(ticks), "A": "5.000"}
    return {"e": "bookTicker", "u": now, "s": symbol, **sides, "T": now, "E": now}


def trade(symbol: str, now: int, ticks: int, qty: int) -> Json:
    terms = {"p": price(ticks), "q": f"{qty}.000", "f": now, "l": now, "T": now, "m": False}
    return {"e": "aggTrade", "E": now, "a": now, "s": symbol, **terms}


def mark(symbol: str, now: int) -> Json:
    prices = dict.fromkeys("pPi", price(0))
    return {"e": "markPriceUpdate", "E": now, "s": symbol, **prices, "r": "0", "T": now + 3_600_000}


def candle(symbol: str, opened: int, ticks: int) -> Json:
    """A closed one, of a minute."""
    prices = {"o": price(0), "h": price(20), "l": price(-20), "c": price(ticks), "v": "100.000"}
    bar = {"t": opened, "T": opened + 59_999, "s": symbol, "i": "1m", **prices, "x": True}
    return {"e": "kline", "E": opened + 60_000, "s": symbol, "k": bar}


def account_update(now: int, reason: str, asset: str, balance: str, positions: list[Json]) -> Json:
    balances = [{"a": asset, "wb": balance, "cw": balance, "bc": "0"}]
    return {"e": "ACCOUNT_UPDATE", "E": now, "T": now, "a": {"m": reason, "B": balances, "P": positions}}


def exchange_info(symbols: list[str], now: int) -> Json:
    # Far above Binance's, so that no order waits for its turn.
    orders = [
        {"rateLimitType": "ORDERS", "interval": unit, "intervalNum": count, "limit": 100_000}
        for unit, count in [("MINUTE", 1), ("SECOND", 10)]
    ]
    weight = {"rateLimitType": "REQUEST_WEIGHT", "interval": "MINUTE", "intervalNum": 1, "limit": 2_400}
    limits = {"rateLimits": [weight, *orders], "exchangeFilters": []}
    return {"timezone": "UTC", "serverTime": now, **limits, "assets": [], "symbols": list(map(listing, symbols))}


def listing(symbol: str) -> Json:
    lot = {"minQty": "0.001", "maxQty": "10000", "stepSize": "0.001"}
    return {
        **{"symbol": symbol, "pair": symbol, "contractType": "PERPETUAL", "status": "TRADING"},
        **{"baseAsset": symbol.removesuffix("USDT"), "quoteAsset": "USDT", "marginAsset": "USDT"},
        **{"deliveryDate": 4_133_404_800_000, "onboardDate": 1_569_398_400_000, "underlyingType": "COIN"},
        **{"maintMarginPercent": "2.5", "requiredMarginPercent": "5", "triggerProtect": "0.05"},
        **{"pricePrecision": 2, "quantityPrecision": 3, "baseAssetPrecision": 8, "quotePrecision": 8},
        **{"orderTypes": ["LIMIT", "MARKET"], "timeInForce": ["GTC", "IOC"]},
        "filters": [
            {"filterType": "PRICE_FILTER", "minPrice": "0.01", "maxPrice": "100000.00", "tickSize": "0.01"},
            {"filterType": "LOT_SIZE", **lot},
            {"filterType": "MARKET_LOT_SIZE", **lot},
            {"filterType": "MIN_NOTIONAL", "notional": "5"},
        ],
    }


def balance(now: int, wallet_field: str) -> Json:
    amounts = [wallet_field, "marginBalance", "availableBalance", "maxWithdrawAmount"]
    return {"accountAlias": "bench", "asset": "USDT", "updateTime": now, **dict.fromkeys(amounts, BALANCE)}


@dataclass
class Order:
    """Every fill is at one price and pays no fee, so the wallet never changes."""

    id: int
    client_id: str
    symbol: str
    type: str
    tif: str
    qty: Decimal
    price: Decimal
    time: int
    read_at: float
    status: str = "NEW"
    side: str = "BUY"
    reduces: bool = False

    @property
    def filled(self) -> Decimal:
        return self.qty if self.status == "FILLED" else Decimal(0)

    def row(self) -> Json:
        return {
            **{"orderId": self.id, "clientOrderId": self.client_id, "symbol": self.symbol, "status": self.status},
            **{"side": self.side, "positionSide": "BOTH", "type": self.type, "origType": self.type},
            **{"price": self.price, "origQty": self.qty, "timeInForce": self.tif, "stopPrice": "0"},
            **{"executedQty": self.filled, "cumQty": self.filled, "cumQuote": self.filled * PRICE},
            **{"avgPrice": price(0) if self.filled else "0", "reduceOnly": self.reduces, "closePosition": False},
            **{"workingType": "CONTRACT_PRICE", "priceProtect": False, "time": self.time, "updateTime": self.time},
        }

    def trade_row(self) -> Json:
        return {
            **{"id": self.id, "orderId": self.id, "symbol": self.symbol, "side": self.side, "positionSide": "BOTH"},
            **{"price": price(0), "qty": self.qty, "quoteQty": self.qty * PRICE, "realizedPnl": "0"},
            **{"commission": "0", "commissionAsset": "USDT", "time": self.time},
            **{"buyer": self.side == "BUY", "maker": False},
        }

    def event(self, now: int) -> Json:
        paid = price(0) if self.filled else "0"
        order = {
            **{"s": self.symbol, "c": self.client_id, "i": self.id, "S": self.side, "ps": "BOTH", "f": self.tif},
            **{"o": self.type, "ot": self.type, "q": self.qty, "p": self.price, "sp": "0", "wt": "CONTRACT_PRICE"},
            **{"x": "TRADE" if self.filled else self.status, "X": self.status, "t": self.id if self.filled else 0},
            **{"l": self.filled, "z": self.filled, "L": paid, "ap": paid, "n": "0", "N": "USDT", "rp": "0"},
            **{"T": now, "b": "0", "a": "0", "m": False, "R": self.reduces, "cp": False},
        }
        return {"e": "ORDER_TRADE_UPDATE", "E": now, "T": now, "o": order}


def stop_row(number: int, params: dict[str, str]) -> Json:
    """Of one that closes the whole position."""
    echoed = {name: params[name] for name in ["symbol", "clientAlgoId", "side", "triggerPrice", "workingType"]}
    return {**echoed, "algoId": number, "orderType": params["type"], "algoStatus": "NEW", "closePosition": True}


def position_change(symbol: str, qty: Decimal) -> Json:
    return {"s": symbol, "pa": qty, "ep": price(0), "cr": "0", "up": "0", "mt": "cross", "iw": "0", "ps": "BOTH"}


def position_row(symbol: str, qty: Decimal, now: int) -> Json:
    prices = {"entryPrice": price(0), "markPrice": price(0), "liquidationPrice": "0", "unRealizedProfit": "0"}
    return {"symbol": symbol, "positionSide": "BOTH", "positionAmt": qty, **prices, "updateTime": now}

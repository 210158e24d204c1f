"""A stand-in for Binance USDⓈ-M that notes when it read each order and heartbeat.

`lanyard sim` would be a second process on the measured cores, with Binance's order limits and a market of its own.
This one streams what a benchmark tells it to. It checks each order's signature, rests a GTC limit order, and fills any
other at once.
"""

import hmac
import json
import sys
import time
from collections import defaultdict
from decimal import Decimal

import spelling
from spelling import Json, Order, encode
from wire import Link, Loop, Request, frame

KEY, SECRET = "bench-key", "bench-secret"
LISTEN_KEY = "bench-listen-key"


def check_signature(signed: str, signature: str) -> None:
    if signature != hmac.new(SECRET.encode(), signed.encode(), "sha256").hexdigest():
        sys.exit(f"an order's signature is wrong: {signed}")


class Exchange:
    def __init__(self, loop: Loop, symbols: list[str], clock_ahead_ms: int = 0) -> None:
        self.symbols, self.clock_ahead_ms = symbols, clock_ahead_ms
        self.address = f"127.0.0.1:{loop.listen(self)}"
        # By kind, such as `bookTicker`: the socket that asked for it, and for which symbols.
        self.streams: dict[str, Link] = {}
        self.subscribed: defaultdict[str, set[str]] = defaultdict(set)
        self.user: Link | None = None
        self.orders: list[Order] = []
        self.positions: defaultdict[str, Decimal] = defaultdict(Decimal)
        self.heartbeats: list[float] = []
        self.sockets_opened = 0
        self.marked_at = 0.0

    def now(self) -> int:
        return time.time_ns() // 1_000_000 + self.clock_ahead_ms

    def keep_marks(self) -> None:
        """Sends them if a second has passed."""
        if (link := self.streams.get("markPrice")) and time.perf_counter() >= self.marked_at + 1:
            self.marked_at, now = time.perf_counter(), self.now()
            link.send(b"".join(spelling.streamed("markPrice@1s", spelling.mark(it, now)) for it in self.symbols))

    def tell(self, *events: Json) -> None:
        if self.user:
            self.user.send(b"".join(frame(encode(event)) for event in events))

    def on_open(self, link: Link, request: Request) -> None:
        self.sockets_opened += 1
        if LISTEN_KEY in request.path + request.text:
            self.user = link
        elif names := request.params.get("streams"):
            self.subscribe(link, names.split("/"))

    def subscribe(self, link: Link, names: list[str]) -> None:
        for symbol, kind, *_ in (name.split("@") for name in names):
            self.streams[kind] = link
            self.subscribed[kind].add(symbol)

    def on_message(self, link: Link, text: bytes) -> None:
        call = json.loads(text)
        reply: Json = {"result": None}
        if call["method"] == "SUBSCRIBE":
            self.subscribe(link, call["params"])
        elif call["method"] == "order.place":
            params = {name: str(value) for name, value in call["params"].items()}
            signed = "&".join(f"{name}={value}" for name, value in sorted(params.items()) if name != "signature")
            reply = {"status": 200, "result": self.place(link, params, signed)}
        link.send(frame(encode({"id": call["id"], **reply})))

    def on_request(self, link: Link, request: Request) -> tuple[int, bytes]:
        name = request.path.split("/", 3)[-1]
        answer = self.read(name, request.params) if request.method == "GET" else self.change(link, name, request)
        if answer is None:
            print(f"the stand-in has no answer to {request.method} {request.path}", file=sys.stderr)
            return 404, encode({"code": -5000, "msg": "Not served."})
        return 200, encode(answer)

    def change(self, link: Link, name: str, request: Request) -> object:
        params = request.params
        match request.method, name:
            case "POST", "order":
                return self.place(link, params, request.text.partition("&signature=")[0])
            case "DELETE", "order" if order := self.find(params):
                order.status = "CANCELED"
                self.tell(order.event(self.now()))
                return order.row()
            case "POST", "countdownCancelAll":
                self.heartbeats.append(link.read_at)
                return {"symbol": params["symbol"], "countdownTime": params["countdownTime"]}
            case _, "listenKey":
                return {"listenKey": LISTEN_KEY}
        return None

    def place(self, link: Link, params: dict[str, str], signed: str) -> Json:
        check_signature(signed, params["signature"])
        symbol, tif, now = params["symbol"], params.get("timeInForce", "GTC"), self.now()
        terms = params["type"], tif, Decimal(params["quantity"]), Decimal(params.get("price", 0))
        order = Order(len(self.orders) + 1, params["newClientOrderId"], symbol, *terms, now, link.read_at)
        self.orders.append(order)
        accepted, events = order.row(), [order.event(now)]
        if (order.type, tif) != ("LIMIT", "GTC"):
            order.status = "FILLED"
            self.positions[symbol] += order.qty
            position = spelling.position_change(symbol, self.positions[symbol])
            events += [spelling.account_update(now, "ORDER", "USDT", spelling.BALANCE, [position]), order.event(now)]
        self.tell(*events)
        return accepted

    def find(self, params: dict[str, str]) -> Order | None:
        client_id, number = params.get("origClientOrderId"), int(params.get("orderId", 0))
        return next((it for it in self.orders if it.client_id == client_id or it.id == number), None)

    def read(self, name: str, params: dict[str, str]) -> object:
        now, symbol = self.now(), params.get("symbol")
        orders = (it for it in self.orders if symbol in (None, it.symbol))
        match name:
            case "time":
                return {"serverTime": now}
            case "exchangeInfo":
                return spelling.exchange_info(self.symbols, now)
            case "ticker/bookTicker":
                sides = {"bidPrice": spelling.price(-1), "bidQty": "1", "askPrice": spelling.price(0), "askQty": "5"}
                return {"symbol": symbol, **sides, "time": now}
            case "premiumIndex":
                return {"symbol": symbol, "markPrice": spelling.price(0), "time": now}
            case "accountConfig" | "positionSide/dual":
                return {"dualSidePosition": False, "multiAssetsMargin": False, "canTrade": True}
            case "leverageBracket":
                bracket = {"initialLeverage": 20, "notionalFloor": 0, "notionalCap": 10**9, "maintMarginRatio": 0.01}
                return [{"symbol": symbol, "brackets": [{"bracket": 1, **bracket, "cum": 0}]}]
            case "balance":
                return [spelling.balance(now, "balance")]
            case "account":
                return {"assets": [spelling.balance(now, "walletBalance")], "positions": []}
            case "positionRisk":
                return [spelling.position_row(*held, now) for held in self.positions.items()]
            case "order" if order := self.find(params):
                return order.row()
            case "openOrders":
                return [it.row() for it in orders if it.status == "NEW"]
            case "userTrades":
                first, since = int(params.get("fromId", 0)), int(params.get("startTime", 0))
                until, limit = int(params.get("endTime", now)), int(params.get("limit", 500))
                fills = [it for it in orders if it.filled and it.id >= first and since <= it.time <= until]
                return [it.trade_row() for it in fills[:limit]]
            case "openAlgoOrders" | "income" | "klines":
                return []
        return None

"""The stand-in, for a million orders: it takes batches and sells, encodes beforehand, and forgets what is old."""

import json
from collections import OrderedDict
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import spelling
from exchange import Exchange, check_signature
from leap import Clock
from spelling import SOMETIME, Json, Order, encode
from wire import Link, Loop, Request, frame

# Above the ids of the orders that rest.
FIRST_ID = 10**9
SOME_ID = 8_888_888_888_888
# The bot reads back about six minutes.
KEPT_MS = 15 * 60_000


class Forms(NamedTuple):
    """What is said of an order, with gaps for its ids and time."""

    accepted: bytes
    filled: bytes
    event: bytes
    trade: bytes


class Fill(NamedTuple):
    id: int
    time: int
    row: bytes
    order_row: bytes


def form(message: Json) -> bytes:
    return encode(message).replace(b"%d" % SOME_ID, b"%(id)d").replace(b"%d" % SOMETIME, b"%(now)d")


@cache
def forms(symbol: str, side: str, qty: str, price: str, reduces: bool) -> Forms:
    terms = "LIMIT", "IOC", Decimal(qty), Decimal(price)
    order = Order(SOME_ID, "%(client)b", symbol, *terms, SOMETIME, 0, side=side, reduces=reduces)
    accepted = form(order.row())
    order.status = "FILLED"
    return Forms(accepted, form(order.row()), form(order.event(SOMETIME)), form(order.trade_row()))


@cache
def position_form(symbol: str, qty: Decimal) -> bytes:
    position = spelling.position_change(symbol, qty)
    return form(spelling.account_update(SOMETIME, "ORDER", "USDT", spelling.BALANCE, [position]))


class BusyExchange(Exchange):
    """Fills IOC orders. Only those that rest are in `orders`."""

    def __init__(self, loop: Loop, symbols: list[str], clock: Clock) -> None:
        super().__init__(loop, symbols)
        self.clock = clock
        self.fills = self.amendments = self.account_reads = self.queries = 0
        # By symbol and client id, oldest first.
        self.history: dict[str, OrderedDict[str, Fill]] = {symbol: OrderedDict() for symbol in symbols}

    def now(self) -> int:
        return self.clock.now()

    def on_request(self, link: Link, request: Request) -> tuple[int, bytes]:
        match request.method, request.path.split("/", 3)[-1]:
            case "POST", "batchOrders":
                check_signature(*request.text.split("&signature="))
                return 200, b"[%b]" % b",".join(self.fill(json.loads(request.params["batchOrders"])))
            case "POST", "order" if request.params["timeInForce"] == "IOC":
                check_signature(*request.text.split("&signature="))
                return 200, self.fill([request.params])[0]
            case "PUT", "order" if order := self.find(request.params):
                self.amendments += 1
                order.price = Decimal(request.params["price"])
                self.tell(order.event(self.now()))
                return 200, encode(order.row())
            case "GET", "order" if fill := self.find_fill(request.params):
                self.queries += 1
                return 200, fill.order_row
            case "GET", "userTrades":
                return 200, self.trades(request.params)
            case "GET", "positionRisk":
                self.account_reads += 1
        return super().on_request(link, request)

    def fill(self, orders: list[dict[str, str]]) -> list[bytes]:
        """They are of one symbol. Returns the answer to each."""
        symbol, now, answers, events = orders[0]["symbol"], self.now(), [], []
        history = self.history[symbol]
        for order in orders:
            assert (order["symbol"], order["timeInForce"]) == (symbol, "IOC"), order
            side, qty, client_id = order["side"], order["quantity"], order["newClientOrderId"]
            assert client_id not in history, f"{client_id} was sent twice"
            said, number = forms(symbol, side, qty, order["price"], "reduceOnly" in order), FIRST_ID + self.fills
            gaps = {b"id": number, b"now": now, b"client": client_id.encode()}
            history[client_id] = Fill(number, now, said.trade % gaps, said.filled % gaps)
            self.fills += 1
            self.positions[symbol] += Decimal(qty) if side == "BUY" else -Decimal(qty)
            answers.append(said.accepted % gaps)
            events.append(frame(said.event % gaps))
        while next(iter(history.values())).time < now - KEPT_MS:
            history.popitem(last=False)
        if self.user:
            self.user.send(b"".join(events) + frame(position_form(symbol, self.positions[symbol]) % {b"now": now}))
        return answers

    def find_fill(self, params: dict[str, str]) -> Fill | None:
        history, number = self.history[params["symbol"]], int(params.get("orderId", 0))
        by_number = (it for it in reversed(history.values()) if it.id == number)
        return history.get(params.get("origClientOrderId", "")) or next(by_number, None)

    def trades(self, params: dict[str, str]) -> bytes:
        first, since = int(params.get("fromId", 0)), int(params.get("startTime", 0))
        rows = [it.row for it in self.history[params["symbol"]].values() if it.time >= since and it.id >= first]
        return b"[%b]" % b",".join(rows[: int(params["limit"])])

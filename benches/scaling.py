#!/usr/bin/env -S python3 -B
"""Measures what an event costs the engine's thread, as symbols, strategies, past orders and a script's state grow.

Every symbol has a position, a stop, a resting entry and a countdown, and the account has every kind of limit. The cases
take turns, each run with a new bot. It needs Linux, a C compiler and Python 3.11 or later.

Usage: [RUNS=5] benches/scaling.py [PATH_TO_LANYARD]
"""

import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import spelling
from busy_exchange import BusyExchange
from client import ACCOUNT, Client, lanyard_run, on_disk
from figures import spread
from leap import Clock
from spelling import Json, encode
from wire import Link, Loop, Request

HERE = Path(__file__).resolve().parent
# The bid sizes that make a strategy rest an entry, and take the ask.
REST, TAKE = 7, 8
# Fewer than the backlog at which quotes and marks are conflated.
MESSAGES_AT_ONCE = 200
MESSAGES_IN_RUN, ORDERS_IN_RUN = 4_000, 40
LEAP_MS = 5_000
PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Case:
    name: str
    symbols: int = 1
    strategies: int = 1
    past_orders: int = 0
    state_values: int = 1


CASES = [
    Case("One symbol"),
    Case("20 symbols", symbols=20),
    Case("200 symbols", symbols=200),
    Case("200 symbols and strategies", symbols=200, strategies=200),
    Case("10,000 past orders", past_orders=10_000),
    Case("9,000 values in `this`", state_values=9_000),
]


class StopsExchange(BusyExchange):
    def __init__(self, loop: Loop, symbols: list[str], clock: Clock) -> None:
        super().__init__(loop, symbols, clock)
        self.stops: list[Json] = []

    def on_request(self, link: Link, request: Request) -> tuple[int, bytes]:
        match request.method, request.path.rpartition("/")[2]:
            case "POST", "algoOrder":
                self.stops.append(spelling.stop_row(len(self.stops) + 1, request.params))
                return 200, encode(self.stops[-1])
            case "GET", "openAlgoOrders":
                return 200, encode([it for it in self.stops if request.params.get("symbol") in (None, it["symbol"])])
        return super().on_request(link, request)


def config(case: Case, symbols: list[str]) -> Json:
    amounts = ["max_order_notional", "max_position_notional", "max_gross_notional", "max_daily_loss"]
    account = {
        **ACCOUNT,
        "heartbeat": {"every": "3m", "on_silence": "cancel_all"},
        "risk": {**dict.fromkeys(amounts, 10**8), "max_drawdown": "50%", "max_margin_ratio": "80%"},
    }
    params = {"levels": case.state_values, "rest": REST, "take": TAKE}
    shared = {"script": str(HERE / "scaling.rhai"), "params": params, "protect": {"stop_loss": "10%"}}
    strategies = {f"s{it}": {"symbols": symbols[it :: case.strategies], **shared} for it in range(case.strategies)}
    return {"name": "scaling", "mode": "testnet", "accounts": {"main": account}, "strategies": strategies}


def plain_quote(symbol: str, now: int) -> Json:
    return spelling.quote(symbol, now, 0)


class Bot:
    def __init__(self, loop: Loop, client: Client, exchange: StopsExchange, clock: Clock) -> None:
        self.loop, self.client, self.exchange, self.clock = loop, client, exchange, clock
        self.sent = 0

    def wait(self, is_done: Callable[[], object], what: str) -> None:
        def check() -> object:
            self.client.check_alive()
            return is_done()

        if not self.loop.until(check, PATIENCE_SECONDS):
            self.client.fail(f"did not {what}")

    def send(self, stream: str, message: Callable[[str, int], Json], count: int = 1) -> None:
        """To the symbols in turn."""
        symbols, now = self.exchange.symbols, self.exchange.now()
        messages = [message(symbols[(self.sent + it) % len(symbols)], now) for it in range(count)]
        self.sent += count
        self.exchange.streams[stream.partition("@")[0]].send(b"".join(spelling.streamed(stream, it) for it in messages))

    def settle(self) -> int:
        """Waits until the engine has nothing to do, and returns the nanoseconds that it has had."""
        before, deadline = None, time.monotonic() + PATIENCE_SECONDS
        while (now := self.client.thread_nanos("engine")) is None or now != before:
            if time.monotonic() > deadline:
                self.client.fail("never came to rest")
            before = now
            self.loop.idle(0.002)
        return now

    def take(self, count: int = 1) -> None:
        fills = self.exchange.fills + count
        self.send("bookTicker", lambda symbol, now: spelling.quote(symbol, now, 0, TAKE), count)
        self.wait(lambda: self.exchange.fills == fills, "take the ask")

    def rest(self) -> None:
        orders = len(self.exchange.orders) + 1
        self.send("bookTicker", lambda symbol, now: spelling.quote(symbol, now, 0, REST))
        self.wait(lambda: len(self.exchange.orders) == orders, "rest an entry")

    def leap(self) -> None:
        """Spares the wait for the next minute's request budget."""
        self.settle()
        self.clock.leap(LEAP_MS)
        self.refresh()

    def refresh(self) -> None:
        if {"markPrice", "bookTicker"} <= self.exchange.streams.keys():
            self.send("markPrice@1s", spelling.mark, len(self.exchange.symbols))
            self.send("bookTicker", plain_quote, len(self.exchange.symbols))

    def prepare(self, case: Case) -> None:
        def has_started() -> bool:
            self.loop.idle(0.1)
            self.leap()
            return self.client.log.read_text().count("strategy started") == case.strategies

        self.wait(lambda: self.exchange.streams, "connect")
        self.wait(has_started, "start")
        for number, act in enumerate([self.take] * case.symbols + [self.rest] * case.symbols):
            act()
            if number % 5 == 0:
                self.leap()
        self.wait(lambda: len(self.exchange.stops) == case.symbols, "place its stops")
        for _ in range(case.past_orders // 50):
            self.exchange.keep_marks()
            self.take(50)

    def micros_each(self, act: Callable[[], None], times: int, events_each: int) -> float:
        self.refresh()
        began = self.settle()
        for _ in range(times):
            act()
            ended = self.settle()
        return (ended - began) / 1_000 / (times * events_each)

    def measure(self) -> dict[str, float]:
        def messages(stream: str, message: Callable[[str, int], Json]) -> float:
            times = MESSAGES_IN_RUN // MESSAGES_AT_ONCE
            return self.micros_each(lambda: self.send(stream, message, MESSAGES_AT_ONCE), times, MESSAGES_AT_ONCE)

        return {
            "quote": messages("bookTicker", plain_quote),
            "trade": messages("aggTrade", lambda symbol, now: spelling.trade(symbol, now, 0, 1)),
            "mark": messages("markPrice@1s", spelling.mark),
            "order, to its fill": self.micros_each(self.take, ORDERS_IN_RUN, 1),
            "quiet second": self.micros_each(lambda: self.loop.idle(1), 1, 1),
        }


def run_once(case: Case, lanyard: str) -> dict[str, float]:
    with on_disk() as name:
        folder, loop, symbols = Path(name), Loop(), [f"C{number:03}USDT" for number in range(case.symbols)]
        # In a folder of its own, since the bot hears of every write beside it.
        (folder / "bot").mkdir()
        (folder / "bot/scaling.yaml").write_text(json.dumps(config(case, symbols)))
        clock = Clock(folder)
        exchange = StopsExchange(loop, symbols, clock)
        command = [*clock.prefix, *lanyard_run(lanyard, folder / "bot/scaling.yaml", folder)]
        with Client(case.name, command, exchange, folder).running() as client:
            bot = Bot(loop, client, exchange, clock)
            bot.prepare(case)
            return bot.measure()


def report(runs: list[list[dict[str, float]]]) -> None:
    print(f"Microseconds of the engine's thread: medians of {len(runs)} runs, with the least and greatest.")
    print(f"{'':28}", *(f"{event:28}" for event in runs[0][0]))
    for case, results in zip(CASES, zip(*runs, strict=True), strict=True):
        columns = [[result[event] for result in results] for event in results[0]]
        print(f"{case.name:28}", *(f"{spread(column, 1):28}" for column in columns))


def main(lanyard: str = "target/release/lanyard") -> None:
    runs = range(int(os.environ.get("RUNS", "5")))
    report([[run_once(case, os.path.abspath(lanyard)) for case in CASES] for _ in runs])


if __name__ == "__main__":
    main(*sys.argv[1:])

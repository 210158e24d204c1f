#!/usr/bin/env -S python3 -B
"""Runs 50 strategies on 200 symbols at 50,000 messages a second, and then through a burst of 500,000.

Of the messages, 80% are quotes, 19.8% trades and 0.2% account events that every strategy hears. Marks, and the orders
and fills that some quotes cause, come on top. Each run starts a new bot. Exits with 1 if any run misses a target.
It needs Linux and Python 3.11 or later.

Usage: [RUNS=3] [STEADY_SECONDS=8] [BURST=500000] benches/load.py [PATH_TO_LANYARD]
"""

import json
import math
import os
import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import spelling
from client import ACCOUNT, Client, lanyard_run, on_disk
from exchange import Exchange
from figures import spread
from spelling import SOMETIME, Json
from wire import Loop, frame

HERE = Path(__file__).resolve().parent
SYMBOLS = [f"C{number:03}USDT" for number in range(200)]
STRATEGIES = {f"s{number:02}": SYMBOLS[4 * number : 4 * number + 4] for number in range(50)}
OWNERS = {symbol: name for name, symbols in STRATEGIES.items() for symbol in symbols}
RATE = 50_000
STEADY_SECONDS = float(os.environ.get("STEADY_SECONDS", "8"))
BURST = int(os.environ.get("BURST", "500000"))

ROUND_MESSAGES, ROUND_QUOTES = 50, 40
ROUNDS_PER_DEPOSIT, ROUNDS_PER_ORDER = 10, 50
# The bid sizes that make a strategy buy, and that mark a symbol's last quote.
SIGNAL, LAST_QUOTE = 7, 9

HEARTBEAT_SECONDS = 1
# The engine looks at its countdowns ten times a second, so an idle bot's can be 100 ms past due.
LATE_SECONDS = 0.25
MEMORY_MB = 150
CURRENT_SECONDS = 1


@dataclass
class Round:
    """A millisecond of the steady market."""

    quotes: bytes
    trades: bytes
    deposits: bytes
    # By strategy and key of its state: what hearing all of it adds.
    counts: Counter[tuple[str, str]]


@dataclass
class Run:
    start_seconds: float
    steady_rate: float
    steady_cores: float
    burst_rate: float
    current_seconds: float
    overdue_seconds: float
    peak_mb: float
    reconnects: int
    sent: Counter[tuple[str, str]]
    heard: Counter[tuple[str, str]]


def make_round(number: int, draw: random.Random) -> Round:
    sizes = [SIGNAL if number % ROUNDS_PER_ORDER == 0 else 1] + [1] * (ROUND_QUOTES - 1)
    quotes = [spelling.quote(draw.choice(SYMBOLS), SOMETIME, draw.randint(-20, 20), size) for size in sizes]
    deposits = [spelling.account_update(SOMETIME, "DEPOSIT", "BNB", str(number + 1), [])]
    deposits *= number % ROUNDS_PER_DEPOSIT == 0
    counts = Counter({(name, "deposits"): 1 for name in STRATEGIES if deposits})
    trades = []
    for symbol in draw.choices(SYMBOLS, k=ROUND_MESSAGES - len(quotes) - len(deposits)):
        qty = draw.randint(1, 999)
        trades.append(spelling.trade(symbol, SOMETIME, draw.randint(-20, 20), qty))
        counts.update({(OWNERS[symbol], "trades"): 1, (OWNERS[symbol], "volume"): qty})
    return Round(
        b"".join(spelling.streamed("bookTicker", it) for it in quotes),
        b"".join(spelling.streamed("aggTrade", it) for it in trades),
        b"".join(frame(spelling.encode(it)) for it in deposits),
        counts,
    )


class Feed:
    """Plays the rounds in a circle."""

    def __init__(self, loop: Loop, client: Client, rounds: list[Round]) -> None:
        self.loop, self.client, self.exchange, self.rounds = loop, client, client.exchange, rounds
        self.played = 0
        assert self.exchange.user
        self.links = self.exchange.streams["bookTicker"], self.exchange.streams["aggTrade"], self.exchange.user

    def play(self, count: int, rate: float) -> float:
        """Writes each round when it is due and the sockets have taken the last. Returns the messages a second."""
        began, first = time.perf_counter(), self.played
        while (done := self.played - first) < count:
            due = min(count, 1 + (time.perf_counter() - began) * rate / ROUND_MESSAGES)
            self.write(min(int(due) - done, 20))
            self.loop.turn(0 if self.played - first < int(due) else ROUND_MESSAGES / rate)
            self.flush()
        return count * ROUND_MESSAGES / (time.perf_counter() - began)

    def write(self, count: int) -> None:
        rounds = [self.rounds[(self.played + it) % len(self.rounds)] for it in range(count)]
        self.played += count
        now = b"%d" % self.exchange.now()
        streams = [it.quotes for it in rounds], [it.trades for it in rounds], [it.deposits for it in rounds]
        for link, parts in zip(self.links, streams, strict=True):
            if data := b"".join(parts):
                link.send(data.replace(b"%d" % SOMETIME, now))
        self.exchange.keep_marks()

    def write_last_quotes(self) -> None:
        quotes = (spelling.quote(symbol, self.exchange.now(), 0, LAST_QUOTE) for symbol in SYMBOLS)
        self.links[0].send(b"".join(spelling.streamed("bookTicker", it) for it in quotes))

    def flush(self) -> None:
        if not self.loop.until(lambda: not any(link.unsent for link in self.links), 30):
            self.client.fail("stopped reading")

    def sent(self) -> Counter[tuple[str, str]]:
        counts = Counter((OWNERS[order.symbol], "fills") for order in self.exchange.orders if order.filled)
        for number, it in enumerate(self.rounds):
            plays = len(range(number, self.played, len(self.rounds)))
            counts.update({key: count * plays for key, count in it.counts.items()})
        return counts


def config() -> Json:
    account = {
        **ACCOUNT,
        "heartbeat": {"every": f"{HEARTBEAT_SECONDS}s", "countdown": "60s"},
        "risk": {"max_order_notional": 2_000, "max_position_notional": 100_000, "max_daily_loss": 100_000},
    }

    def strategy(symbols: list[str]) -> Json:
        params = {"symbols": len(symbols), "first": symbols[0], "rests": SYMBOLS[0] in symbols}
        params |= {"signal": SIGNAL, "last_quote": LAST_QUOTE}
        return {"symbols": symbols, "script": "load.rhai", "params": params}

    strategies = {name: strategy(symbols) for name, symbols in STRATEGIES.items()}
    return {"name": "load", "mode": "testnet", "accounts": {"main": account}, "strategies": strategies}


def serve_until(loop: Loop, client: Client, is_done: Callable[[], object], seconds: float) -> bool:
    def check() -> object:
        client.check_alive()
        client.exchange.keep_marks()
        return is_done()

    return loop.until(check, seconds)


def read_status(loop: Loop, client: Client, lanyard: str) -> Json:
    """The strategies, by name."""
    folder = client.log.parent
    with (folder / "status").open("w") as output:
        asking = subprocess.Popen([lanyard, "status", "--state", folder / "state", "--json"], stdout=output)
    if not serve_until(loop, client, lambda: asking.poll() is not None, 60) or asking.returncode:
        client.fail("gave no status")
    return dict(json.loads((folder / "status").read_text())["strategies"])


def heard(strategies: Json) -> Counter[tuple[str, str]]:
    keys = "trades", "volume", "deposits", "fills"
    return Counter({(name, key): int(Decimal(it["state"][key])) for name, it in strategies.items() for key in keys})


def measure(loop: Loop, client: Client, lanyard: str, rounds: list[Round]) -> Run:
    exchange, launched = client.exchange, time.perf_counter()

    def has_started() -> bool:
        return bool(exchange.orders) and all(it["started"] for it in read_status(loop, client, lanyard).values())

    if not serve_until(loop, client, has_started, 200):
        client.fail("did not start")
    feed, sockets = Feed(loop, client, rounds), exchange.sockets_opened

    began, cpu_before = time.perf_counter(), client.cpu_seconds()
    steady_rate = feed.play(int(STEADY_SECONDS * RATE) // ROUND_MESSAGES, RATE)
    steady_cores = (client.cpu_seconds() - cpu_before) / (time.perf_counter() - began)
    burst_rate = feed.play(BURST // ROUND_MESSAGES, 1e12)
    burst_ended = time.perf_counter()

    # A strategy answers with an order once it has seen the last quote of each of its symbols.
    def answers() -> list[float]:
        return [order.read_at for order in exchange.orders if order.qty == LAST_QUOTE]

    feed.write_last_quotes()
    is_current = serve_until(loop, client, lambda: len(answers()) == len(STRATEGIES), 30)
    current_seconds = max(answers()) - burst_ended if is_current else math.inf

    serve_until(loop, client, lambda: heard(read_status(loop, client, lanyard)) == feed.sent(), 20)
    counts = heard(read_status(loop, client, lanyard))
    # The present counts as a beat, or heartbeats that had stopped would never be late.
    beats = pairwise([*exchange.heartbeats, time.perf_counter()])
    gaps = [later - earlier for earlier, later in beats if later > began]
    overdue = max(gaps, default=math.inf) - HEARTBEAT_SECONDS
    for line in client.log.read_text().splitlines():
        if " WARN " in line or " ERROR " in line:
            print(line, file=sys.stderr)
    speeds = steady_rate, steady_cores, burst_rate, current_seconds, overdue
    peak_mb = client.memory_mb("VmHWM")
    return Run(began - launched, *speeds, peak_mb, exchange.sockets_opened - sockets, feed.sent(), counts)


def run_once(lanyard: str, rounds: list[Round]) -> Run:
    with on_disk() as name:
        folder, loop = Path(name), Loop()
        (folder / "load.yaml").write_text(json.dumps(config()))
        (folder / "load.rhai").write_text((HERE / "load.rhai").read_text())
        # Starting 200 symbols takes more than one minute's request budget. So the venue's minute ends in two seconds.
        exchange = Exchange(loop, SYMBOLS, clock_ahead_ms=(58_000 - time.time_ns() // 1_000_000) % 60_000)
        with Client("Lanyard", lanyard_run(lanyard, folder / "load.yaml", folder), exchange, folder).running() as bot:
            return measure(loop, bot, lanyard, rounds)


def report(runs: list[Run]) -> bool:
    def tally(key: str, what: str) -> tuple[bool, str]:
        pairs = [(run.heard[name, key], run.sent[name, key]) for run in runs for name in STRATEGIES]
        got, sent = map(sum, zip(*pairs, strict=True))
        return sent > 0 and all(a == b for a, b in pairs), f"{what}: the strategies heard {got:,} of {sent:,}"

    rates, peaks = [it.steady_rate for it in runs], [it.peak_mb for it in runs]
    overdue, current = [it.overdue_seconds for it in runs], [it.current_seconds for it in runs]
    checks = [
        (min(rates) >= 0.99 * RATE, f"{RATE:,} messages a second, within 1%: {spread(rates)}"),
        tally("trades", "no trade lost"),
        tally("volume", "nor any of their volume"),
        tally("deposits", "no account update lost"),
        tally("fills", "no fill lost"),
        (max(overdue) <= LATE_SECONDS, f"no heartbeat {LATE_SECONDS} s late: the worst was {spread(overdue, 2)} s"),
        (max(peaks) < MEMORY_MB, f"under {MEMORY_MB} MB: the peak was {spread(peaks)}"),
        (max(current) <= CURRENT_SECONDS, f"quotes current {CURRENT_SECONDS} s after the burst: {spread(current, 2)}"),
    ]
    print(f"Medians of {len(runs)} runs, with the least and greatest. A target is met only if every run meets it.")
    print(f"Started in {spread([it.start_seconds for it in runs], 1)} s, over the turn of the venue's minute.")
    print(f"{STEADY_SECONDS:g} steady seconds took {spread([it.steady_cores for it in runs], 2)} cores.")
    print(f"The sockets took the burst of {BURST:,} at {spread([it.burst_rate for it in runs])} a second.")
    print(f"Streams were opened again {sum(it.reconnects for it in runs)} times.")
    for is_met, text in checks:
        print(f"{'met' if is_met else 'NOT MET':8} {text}")
    return all(is_met for is_met, _ in checks)


def main(lanyard: str = "target/release/lanyard") -> None:
    draw = random.Random(1)
    rounds = [make_round(number, draw) for number in range(2_000)]
    runs = [run_once(os.path.abspath(lanyard), rounds) for _ in range(int(os.environ.get("RUNS", "3")))]
    sys.exit(0 if report(runs) else 1)


if __name__ == "__main__":
    main(*sys.argv[1:])

#!/usr/bin/env -S python3 -B
"""Runs one bot through 100 million market events and a million orders, with reconnects and reloads, and restarts it.

The work comes in rounds of 2,000 trades, a quote and a mark for each symbol, 20 orders that fill and one amendment.
Then both of the bot's clocks and the venue's leap seven seconds, so a whole run is four days. All that goes by a clock
ages with them: reconciliation and its pruning, candles, the loss day, request budgets, heartbeats and listen keys.
Within a round time is real, so a timer that is shorter than a leap fires only once for it. Restarts are timed in real
time.

Exits with 1 if it misses a target. It needs Linux, a C compiler, and Python 3.11 or later.

Usage: [SCALE=1] [UPSET_EVERY=250] [RESTARTS=3] benches/soak.py [PATH_TO_LANYARD]
"""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection
from itertools import cycle
from pathlib import Path

import spelling
from busy_exchange import BusyExchange
from client import ACCOUNT, Client, lanyard_run, on_disk
from figures import spread
from leap import Clock
from spelling import SOMETIME, Json
from wire import CLOSE, Loop, frame

SCALE = float(os.environ.get("SCALE", "1"))
EVENTS, ORDERS = round(100_000_000 * SCALE), round(1_000_000 * SCALE)
# In rounds. Reloads and dropped streams take turns.
UPSET_EVERY = int(os.environ.get("UPSET_EVERY", min(250, ORDERS // 200)))

SYMBOLS = [f"C{number:03}USDT" for number in range(4)]
# A trade of this size makes the strategy send a batch of orders.
SIGNAL, BATCH = 7, 5
ROUND_ORDERS = BATCH * len(SYMBOLS)
ROUND_TRADES = ROUND_ORDERS * 100
# Under the ten seconds that a request may take, and two of them under the fifteen that make a feed silent.
LEAP_MS = 7_000

GROWTH = 0.1
# Well under what a run writes, at any scale.
JOURNAL_MB = max(1, round(100 * SCALE))
# As docs/operations.md states them. Six minutes hold the orders of 52 rounds.
DATABASE_MB = 15 + 0.002 * ROUND_ORDERS * 52
LEDGER_BYTES_A_FILL = 60
RESTART_SECONDS = 1
RESTARTS = int(os.environ.get("RESTARTS", "3"))
SAMPLES = 1_000


def config(version: int) -> Json:
    risk = {"max_order_notional": 2_000, "max_position_notional": 100_000, "max_daily_loss": 100_000}
    account = {
        **ACCOUNT,
        "heartbeat": {"every": "30s", "countdown": "120s"},
        "risk": risk | {"max_orders_per_minute": 1_000, "max_price_deviation": "5%"},
    }
    params = {"first": SYMBOLS[0], "signal": SIGNAL, "parts": BATCH, "version": version}
    strategy = {"symbols": SYMBOLS, "candles": ["1m"], "script": "soak.rhai", "params": params}
    bot = {"name": "soak", "mode": "testnet", "journal": {"max_size": f"{JOURNAL_MB}MB"}}
    return bot | {"accounts": {"main": account}, "strategies": {"soak": strategy}}


def megabytes(files: Iterable[Path]) -> float:
    total = 0
    for file in files:
        # The bot may delete it meanwhile.
        with suppress(FileNotFoundError):
            total += file.stat().st_size if file.is_file() else 0
    return total / 1e6


def stamped(frames: bytes, now: int) -> bytes:
    return frames.replace(b"%d" % SOMETIME, b"%d" % now)


QUOTES = b"".join(spelling.streamed("bookTicker", spelling.quote(it, SOMETIME, 0)) for it in SYMBOLS)
MARKS = b"".join(spelling.streamed("markPrice@1s", spelling.mark(it, SOMETIME)) for it in SYMBOLS)
SIGNALS = b"".join(spelling.streamed("aggTrade", spelling.trade(it, SOMETIME, 0, SIGNAL)) for it in SYMBOLS)
TRADES = b"".join(spelling.streamed("aggTrade", spelling.trade(it, SOMETIME, n, 1)) for n, it in enumerate(SYMBOLS))


class Rig:
    """The bot, its folder and its venue."""

    def __init__(self, lanyard: str, folder: Path) -> None:
        self.folder, self.state, self.loop, self.clock = folder, folder / "state", Loop(), Clock(folder)
        self.exchange = BusyExchange(self.loop, SYMBOLS, self.clock)
        run = lanyard_run(lanyard, folder / "bot/soak.yaml", folder)
        self.command = [*self.clock.prefix, *run, "--log-level", "warn"]
        self.trades = self.reloads = self.drops = self.lapses = 0
        self.minute = self.clock.now() // 60_000
        # In a folder of their own, since the bot hears of every write beside them.
        (folder / "bot").mkdir()
        (folder / "bot/soak.rhai").write_text(Path(__file__).with_suffix(".rhai").read_text())
        self.write_config()

    def write_config(self) -> None:
        (self.folder / "bot/soak.yaml").write_text(json.dumps(config(self.reloads)))

    def await_that(self, is_done: Callable[[], object], failure: str) -> None:
        if not self.loop.until(lambda: is_done() or self.bot.process.poll() is not None, 120) or not is_done():
            self.bot.fail(failure)

    def await_resting_order(self, failure: str) -> None:
        count = len(self.exchange.orders)
        self.await_that(lambda: len(self.exchange.orders) > count, failure)

    def start(self) -> float:
        """Returns the seconds until the venue has read the strategy's first order."""
        began = time.perf_counter()
        self.bot = Client("Lanyard", self.command, self.exchange, self.folder)
        self.await_resting_order("did not start")
        return self.exchange.orders[-1].read_at - began

    def stop(self, is_clean: bool) -> None:
        self.bot.process.terminate() if is_clean else self.bot.process.kill()
        self.await_that(lambda: self.bot.process.poll() is not None, "did not stop")
        if is_clean and self.bot.process.returncode:
            self.bot.fail("did not stop cleanly")

    def metrics(self) -> Counter[str]:
        """By name, summed over all labels."""
        control = json.loads((self.state / "control.json").read_text())
        connection = HTTPConnection(control["address"], timeout=30)
        connection.request("GET", "/metrics", headers={"Authorization": f"Bearer {control['token']}"})
        sums: Counter[str] = Counter()
        for line in connection.getresponse().read().decode().splitlines():
            if found := re.fullmatch(r"lanyard_(\w+)_total(?:{.*})? (\d+)", line):
                sums[found[1]] += int(found[2])
        connection.close()
        return sums

    def play_round(self) -> None:
        """The signals go first, so that the bot has trades to work on while its orders are under way."""
        exchange, now = self.exchange, self.clock.now()
        wanted, candles = exchange.fills + ROUND_ORDERS, b""
        if now // 60_000 > self.minute:
            bars = (spelling.candle(it, self.minute * 60_000, self.minute % 20) for it in SYMBOLS)
            self.minute, candles = now // 60_000, b"".join(spelling.streamed("kline_1m", it) for it in bars)
        exchange.streams["bookTicker"].send(stamped(QUOTES, now))
        trades = stamped(TRADES, now) * (ROUND_TRADES // len(SYMBOLS) - 1)
        exchange.streams["aggTrade"].send(candles + stamped(MARKS + SIGNALS, now) + trades)
        self.trades += ROUND_TRADES
        self.serve_until(lambda: exchange.fills >= wanted)

    def leap(self) -> None:
        """A commit that spanned a leap would count as late. None is under way when an amendment arrives."""
        exchange, amendments = self.exchange, self.exchange.amendments
        exchange.tell(spelling.account_update(self.clock.now(), "DEPOSIT", "BNB", "1", []))
        if self.serve_until(lambda: exchange.amendments > amendments):
            self.clock.leap(LEAP_MS)

    def serve_until(self, is_done: Callable[[], object]) -> bool:
        """For what the bot may rightly refuse now and then, as when the disk stalls."""
        if self.loop.until(is_done, 2):
            return True
        self.bot.check_alive()
        self.lapses += 1
        if self.lapses > 10 + self.trades // ROUND_TRADES // 100:
            self.bot.fail("keeps leaving orders out")
        return False

    def reload(self) -> None:
        self.reloads += 1
        self.write_config()
        self.await_resting_order("did not reload")

    def drop_market_stream(self, kind: str) -> None:
        self.drops += 1
        link = self.exchange.streams[kind]
        link.send(frame(b"", CLOSE))
        self.await_that(lambda: self.exchange.streams[kind] is not link, "did not reconnect")

    def drop_user_stream(self) -> None:
        """It misses a round's fills first, which the bot must then find in the history."""
        self.drops += 1
        link, self.exchange.user = self.exchange.user, None
        assert link
        self.play_round()
        link.close()
        self.await_resting_order("did not resync")


@dataclass
class Sample:
    memory_mb: float
    journal_mb: float
    database_mb: float
    ledger_mb: float
    cpu_seconds: float


def soak(rig: Rig) -> list[Sample]:
    """Returns a sample for each thousandth of the orders, or each round if that is more."""
    drops = partial(rig.drop_market_stream, "bookTicker"), partial(rig.drop_market_stream, "aggTrade")
    upsets = cycle(upset for drop in (rig.drop_user_stream, *drops) for upset in (drop, rig.reload))
    samples: list[Sample] = []
    rounds, tenths, began = 0, 0, time.perf_counter()
    print("tenth  seconds  bot's CPU  memory MB  journal MB  database MB  ledger MB")
    while rig.exchange.fills < ORDERS:
        rounds += 1
        rig.play_round()
        rig.leap()
        if rounds % UPSET_EVERY == 0:
            next(upsets)()
        if rig.exchange.fills * SAMPLES >= (len(samples) + 1) * ORDERS:
            journal, database, ledger = (megabytes((rig.state / it).rglob("*")) for it in ("journal", "db", "ledger"))
            samples.append(Sample(rig.bot.memory_mb("VmRSS"), journal, database, ledger, rig.bot.cpu_seconds()))
        if rig.exchange.fills * 10 >= (tenths + 1) * ORDERS:
            tenths, it = tenths + 1, samples[-1]
            times = f"{tenths:5} {time.perf_counter() - began:8.1f} {it.cpu_seconds:10.1f}"
            disk = f"{it.journal_mb:11.1f} {it.database_mb:12.1f} {it.ledger_mb:10.1f}"
            print(f"{times} {it.memory_mb:10.1f} {disk}", flush=True)
    return samples


def restart(rig: Rig, is_clean: bool) -> float:
    rig.stop(is_clean)
    seconds = rig.start()
    rig.play_round()
    return seconds


def ledger_fills(rig: Rig, lanyard: str) -> int:
    with subprocess.Popen([lanyard, "export", "--state", rig.state], stdout=subprocess.PIPE) as export:
        assert export.stdout
        return sum(b",fill," in line for line in export.stdout)


def measure(rig: Rig, lanyard: str) -> Iterator[tuple[bool, str]]:
    exchange, began, own_cpu = rig.exchange, time.perf_counter(), time.process_time()
    samples = soak(rig)
    seconds, own_cpu = time.perf_counter() - began, time.process_time() - own_cpu
    rig.loop.until(lambda: (it := rig.metrics())["fills"] >= exchange.fills and it["events"] >= rig.trades, 10)
    counts, trades, fills = rig.metrics(), rig.trades, exchange.fills
    orders, reloads, drops = fills + len(exchange.orders), rig.reloads, rig.drops

    complaints = Counter(re.sub(r"\S*\d\S*", "_", line) for line in rig.bot.log.read_text().splitlines())
    for line, count in complaints.most_common(10):
        print(f"logged {count} times: {line}")
    print(f"{rig.clock.ahead_ms[0] / 3_600_000:.1f} hours passed in {seconds:.0f} s, at a scale of {SCALE:g}.")
    print(f"The bot read the account {exchange.account_reads:,} times, and asked after {exchange.queries:,} orders.")
    print(f"It refused {counts['refusals'] + counts['rejections']} orders; {rig.lapses} waits for it ran out.")
    bot_cpu, peak = samples[-1].cpu_seconds, rig.bot.memory_mb("VmHWM")
    print(f"An order with its 100 trades took {bot_cpu / fills * 1e6:.0f} µs of CPU in the bot, ", end="")
    print(f"and {own_cpu / fills * 1e6:.0f} µs in the venue. Memory peaked at {peak:.1f} MB.")

    # Memory rises and falls with each checkpoint and reconciliation, so each figure is a median over a hundredth.
    tenth, hundredth = len(samples) // 10, max(1, len(samples) // 100)
    early, late = (statistics.median(it.memory_mb for it in samples[:end][-hundredth:]) for end in (tenth, None))
    journal, database = max(it.journal_mb for it in samples), max(it.database_mb for it in samples)
    a_fill = samples[-1].ledger_mb * 1e6 / fills
    events = f"the engine took {counts['events']:,} events, with {trades:,} trades sent"
    yield from [
        (counts["events"] >= trades >= EVENTS and not counts["skipped_messages"], f"{EVENTS:,} events: {events}"),
        (counts["orders"] - counts["rejections"] == orders, f"orders: {counts['orders']:,} made, {orders:,} read"),
        (counts["fills"] == fills, f"fills: {fills:,} made, {counts['fills']:,} booked"),
        (counts["reconnects"] == drops > 0, f"reconnects: {counts['reconnects']}, for {drops} dropped streams"),
        (counts["reloads"] == reloads > 0, f"reloads: {counts['reloads']}, for {reloads} saves"),
        (late <= early * (1 + GROWTH), f"memory within {GROWTH:.0%}: {early:.1f} MB after a tenth, then {late:.1f}"),
        (journal <= JOURNAL_MB, f"the journal within its {JOURNAL_MB} MB: at most {journal:.1f}"),
        (database <= DATABASE_MB, f"the database within its {DATABASE_MB:.0f} MB: at most {database:.1f}"),
        (a_fill <= LEDGER_BYTES_A_FILL, f"the ledger within its {LEDGER_BYTES_A_FILL} bytes a fill: {a_fill:.0f}"),
    ]
    for is_clean, what in (False, "a kill"), (True, "a stop"):
        times = [restart(rig, is_clean) for _ in range(RESTARTS)]
        memory = f"it then holds {rig.bot.memory_mb('VmRSS'):.0f} MB"
        yield max(times) < RESTART_SECONDS, f"trading {RESTART_SECONDS} s after {what}: {spread(times, 2)}; {memory}"
    rig.loop.until(lambda: rig.metrics()["fills"] >= ROUND_ORDERS, 10)
    rig.stop(is_clean=True)
    stored = ledger_fills(rig, lanyard)
    yield stored == exchange.fills, f"the ledger after all that: {stored:,} fills of {exchange.fills:,}"


def main(lanyard: str = "target/release/lanyard") -> None:
    if ORDERS < 100 * ROUND_ORDERS:
        sys.exit("SCALE is too small to tell anything; give 0.002 or more")
    lanyard, misses = os.path.abspath(lanyard), 0
    with on_disk() as name:
        rig = Rig(lanyard, Path(name))
        try:
            rig.start()
            for is_met, text in measure(rig, lanyard):
                print(f"{'met' if is_met else 'NOT MET':8} {text}", flush=True)
                misses += not is_met
        finally:
            rig.bot.process.kill()
            rig.bot.process.wait()
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])

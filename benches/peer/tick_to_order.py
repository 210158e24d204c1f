"""Times Lanyard, NautilusTrader and a floor from outside, from writing a quote to reading the order that it causes.

All run at once, each against its own stand-in exchange in this process, and take turns order by order. "No sync" is the
same program with its files in /dev/shm. The floor's time there bounds what this server and loopback add to every row.
It needs rustc.
"""

import gc
import math
import os
import random
import subprocess
import sys
import time
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import spelling
from client import Client, lanyard_run, on_disk
from exchange import Exchange
from wire import Loop

HERE = Path(__file__).resolve().parent
SYMBOL = "BTCUSDT"
ORDERS_IN_RUN = 150
WARM_UP_ORDERS = 20
# For a client to book its fill before the next one's turn. It also keeps each under Binance's 20 orders a second,
# beyond which the peer holds orders back.
PAUSE_SECONDS = 0.009
TIMES_THE_FLOOR = 1.5
PERCENTILES = (50, 99)
OURS, OURS_UNSYNCED, FLOOR = "Lanyard", "Lanyard, no sync", "Floor"
PEERS = {"NautilusTrader, REST": "rest", "NautilusTrader, WebSocket": "socket"}

# The seconds of each order, by run.
Runs = list[list[float]]


def send_quote(exchange: Exchange, ticks: int) -> float:
    """One that causes an order. Returns when its write began."""
    link = exchange.streams["bookTicker"]
    quote = spelling.quote(SYMBOL, exchange.now(), ticks, bid_qty=9)
    data = spelling.streamed("bookTicker", quote, is_wrapped=link.path.endswith("/stream"))
    written_at = time.perf_counter()
    link.send(data)
    return written_at


def await_first_order(loop: Loop, client: Client) -> None:
    exchange = client.exchange
    for _ in range(40):
        client.check_alive()
        exchange.keep_marks()
        if "bookTicker" in exchange.streams:
            send_quote(exchange, 0)
        if loop.until(lambda: exchange.orders, 0.5):
            return
    client.fail("sent no order in 20 seconds")


def time_order(loop: Loop, client: Client) -> float:
    orders = client.exchange.orders
    client.exchange.keep_marks()
    loop.idle(PAUSE_SECONDS)
    before = len(orders)
    ticks = 1 + before % 50
    written_at = send_quote(client.exchange, ticks)
    if not loop.until(lambda: len(orders) > before, 10):
        client.fail("did not answer a quote")
    if [order.price for order in orders[before:]] != [Decimal(spelling.price(ticks))]:
        client.fail("did not send one order at the quote's price")
    return orders[before].read_at - written_at


def take_turns(loop: Loop, clients: list[Client], rounds: int) -> dict[str, list[float]]:
    """Shuffled, so that none always inherits the same one's unfinished work."""
    seconds: dict[str, list[float]] = {client.name: [] for client in clients}
    for _ in range(rounds):
        for client in random.sample(clients, len(clients)):
            seconds[client.name].append(time_order(loop, client))
    return seconds


def start(lanyard: str, loop: Loop, stack: ExitStack) -> list[Client]:
    disk, memory = stack.enter_context(on_disk()), stack.enter_context(TemporaryDirectory(dir="/dev/shm"))
    floor = Path(disk) / "floor"
    # rustup finds its toolchains by HOME, which `run` does not pass on.
    build: list[str | Path] = ["rustc", "-O", "--edition", "2021", "-o", floor, HERE / "floor.rs"]
    subprocess.run(build, check=True, env={"HOME": str(Path.home()), **os.environ})
    ours = lanyard_run(lanyard, HERE / "lift.yaml", Path())
    peer: list[str | Path] = [sys.executable, "-B", HERE / "peer_tick_to_order.py"]
    entrants: list[tuple[str, list[str | Path], str]] = [
        (OURS, ours, disk),
        (FLOOR, [floor], disk),
        (OURS_UNSYNCED, ours, memory),
        ("Floor, no sync", [floor], memory),
        *((name, [*peer, transport], disk) for name, transport in PEERS.items()),
    ]
    return [
        stack.enter_context(Client(name, command, Exchange(loop, [SYMBOL]), Path(mkdtemp(dir=place))).running())
        for name, command, place in entrants
    ]


def micros(runs: Runs, percentile: int) -> float:
    seconds = sorted(it for run in runs for it in run)
    return seconds[math.ceil(len(seconds) * percentile / 100) - 1] * 1e6


def report(times: dict[str, Runs]) -> None:
    def cell(runs: Runs, percentile: int) -> str:
        each = [micros([run], percentile) for run in runs]
        return f"p{percentile} {micros(runs, percentile):7,.0f} ({min(each):,.0f} to {max(each):,.0f})"

    print(f"Microseconds over {len(times[OURS])} runs of {ORDERS_IN_RUN} orders each, with the least and greatest run:")
    for name, runs in times.items():
        print(f"{name:26}", *(f"{cell(runs, percentile):32}" for percentile in PERCENTILES))
    for percentile in PERCENTILES:
        took = {name: micros(runs, percentile) for name, runs in times.items()}
        peer = min(took[name] for name in PEERS)
        for name, rival, ratio, limit in [
            (OURS, "the floor's", took[OURS] / took[FLOOR], TIMES_THE_FLOOR),
            (OURS, "the peer's better", took[OURS] / peer, 1),
            (OURS_UNSYNCED, "the peer's better", took[OURS_UNSYNCED] / peer, 1),
        ]:
            verdict = "met" if ratio <= limit else "NOT MET"
            print(f"{verdict:8} {name}: p{percentile} is {ratio:.2f} times {rival}, against a target of {limit}")


def main(lanyard: str) -> None:
    # A collection would be counted against whichever client's turn it was.
    gc.disable()
    loop = Loop()
    with ExitStack() as stack:
        clients = start(lanyard, loop, stack)
        for client in clients:
            await_first_order(loop, client)
        loop.idle(1)
        take_turns(loop, clients, WARM_UP_ORDERS)
        runs = [take_turns(loop, clients, ORDERS_IN_RUN) for _ in range(int(os.environ.get("RUNS", "5")))]
    report({client.name: [run[client.name] for run in runs] for client in clients})


if __name__ == "__main__":
    main(sys.argv[1])

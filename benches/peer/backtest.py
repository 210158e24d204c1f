"""Backtests the same strategy on the same made-up quotes in Lanyard and in NautilusTrader, by turns.

Lanyard is timed from the start of its process to the end, reading the file included. The peer is timed only while its
engine runs, with the quotes already in memory.
"""

import csv
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path

HERE = Path(__file__).parent
QUOTES = 500_000
START_MS = 1_704_067_200_000
# As `params.from` in cross.yaml.
FIRST_ORDER_MS = START_MS + 1_000_000

Fill = tuple[int, str, Decimal]


@dataclass
class Run:
    seconds: float
    peak_mb: float
    fills: list[Fill]


def write_quotes(path: Path) -> None:
    """Ten a second, laid out as in Binance's archive."""
    draw, ticks = random.Random(1), 420_000
    with path.open("w") as file:
        file.write("update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,event_time\n")
        for number in range(QUOTES):
            ticks += draw.randint(-5, 5)
            sides = (f"{price / 10:.1f},{draw.uniform(1, 9):.3f}" for price in (ticks, ticks + 1))
            at = START_MS + 100 * number
            file.write(f"{number + 1},{','.join(sides)},{at},{at}\n")


def measure(command: list[str | Path], folder: Path) -> tuple[float, float, str]:
    """Seconds, peak resident megabytes and the output. GNU time forks it, or this process's peak would count."""
    began = time.perf_counter()
    ended = subprocess.run(["time", "-o", folder / "peak", "-f", "%M", *command], check=True, stdout=subprocess.PIPE)
    return time.perf_counter() - began, int((folder / "peak").read_text()) * 1024 / 1e6, ended.stdout.decode()


def ours(lanyard: str, quotes: Path) -> Run:
    fills = quotes.with_name("fills")
    command: list[str | Path] = [lanyard, "backtest", HERE / "cross.yaml", "--data", quotes, "--fills", fills]
    seconds, peak_mb, _ = measure(command, quotes.parent)
    with fills.open(newline="") as file:
        rows = [(datetime.fromisoformat(it["time"]), it["side"], it["price"]) for it in csv.DictReader(file)]
    return Run(seconds, peak_mb, [(round(at.timestamp() * 1000), side, Decimal(price)) for at, side, price in rows])


def peers(quotes: Path) -> Run:
    _, peak_mb, output = measure(
        [sys.executable, HERE / "peer_backtest.py", quotes, str(FIRST_ORDER_MS)], quotes.parent
    )
    told = json.loads(output.splitlines()[-1])
    return Run(told["seconds"], peak_mb, [(at, side, Decimal(price)) for at, side, price in told["fills"]])


def report(name: str, runs: list[Run]) -> tuple[float, float]:
    rates = [QUOTES / run.seconds for run in runs]
    rate, peak_mb = statistics.median(rates), statistics.median(run.peak_mb for run in runs)
    print(f"{name:15} {rate:9,.0f} quotes a second ({min(rates):,.0f} to {max(rates):,.0f}), {peak_mb:.0f} MB")
    return rate, peak_mb


def main(lanyard: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        quotes = Path(folder) / "BTCUSDT-bookTicker-2024-01-01.csv"
        write_quotes(quotes)
        pairs = [(ours(lanyard, quotes), peers(quotes)) for _ in range(int(os.environ.get("RUNS", "5")))]
    for own, peer in pairs:
        if not own.fills or own.fills != peer.fills:
            differing = next((pair for pair in zip(own.fills, peer.fills, strict=False) if pair[0] != pair[1]), None)
            sys.exit(f"the fills differ: {len(own.fills)} against {len(peer.fills)}, first {differing}")
    print(f"Both made the same {len(pairs[0][0].fills):,} fills. Medians of {len(pairs)} runs:")
    own_rate, own_mb = report("Lanyard", [own for own, _ in pairs])
    peer_rate, peer_mb = report("NautilusTrader", [peer for _, peer in pairs])
    print(f"{own_rate / peer_rate:.2f} times the peer's speed, in {own_mb / peer_mb:.0%} of its memory")


if __name__ == "__main__":
    main(sys.argv[1])

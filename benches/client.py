"""Starts the programs that are measured."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn

from exchange import KEY, SECRET, Exchange

# The start of an account in Lanyard's config. A `Client` sets its variables.
ACCOUNT = {
    "venue": "binance-usdm",
    "testnet": {
        "key": "${KEY}",
        "secret": "${SECRET}",
        "urls": {"rest": "http://${EXCHANGE}", "stream": "ws://${EXCHANGE}"},
    },
}


def on_disk() -> TemporaryDirectory[str]:
    """Under target/, since /tmp is often in memory, where a sync costs nothing."""
    target = Path(__file__).resolve().parents[1] / "target"
    target.mkdir(exist_ok=True)
    return TemporaryDirectory(dir=target)


def lanyard_run(lanyard: str, config: Path, folder: Path) -> list[str | Path]:
    return [lanyard, "run", config, "--state", folder / "state", "--listen", "127.0.0.1:0"]


class Client:
    def __init__(self, name: str, command: list[str | Path], exchange: Exchange, folder: Path) -> None:
        self.name, self.exchange, self.log = name, exchange, folder / "log"
        told = {"EXCHANGE": exchange.address, "KEY": KEY, "SECRET": SECRET, "PATH": os.environ["PATH"]}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, env=told, stdout=log, stderr=log)

    @contextmanager
    def running(self) -> Iterator["Client"]:
        try:
            yield self
        finally:
            self.process.kill()
            self.process.wait()

    def fail(self, why: str) -> NoReturn:
        sys.exit("\n".join([f"{self.name} {why}. Its log ends:", *self.log.read_text().splitlines()[-20:]]))

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            self.fail(f"ended with {self.process.returncode}")

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def thread_nanos(self, name: str) -> int | None:
        """The processor time that the first thread of that name has had. None while it runs, when the count lags."""
        tasks = sorted(Path(f"/proc/{self.process.pid}/task").iterdir(), key=lambda it: int(it.name))
        task = next(it for it in tasks if (it / "comm").read_text().strip() == name)
        is_asleep = (task / "stat").read_text().rpartition(")")[2].split()[0] == "S"
        return int((task / "schedstat").read_text().split()[0]) if is_asleep else None

    def memory_mb(self, field: str) -> float:
        """`VmRSS` is what is resident now, and `VmHWM` its peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

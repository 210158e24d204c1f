"""A running `lanyard` of one test's own, in a temporary folder."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.request import Request, urlopen

from sim import PATIENCE_S

T = TypeVar("T")


def until(holds: Callable[[], T], what: object = "", patience_s: int = PATIENCE_S) -> T:
    """Returns the first true answer."""
    deadline = time.monotonic() + patience_s
    while not (answer := holds()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {patience_s} s in vain: {what() if callable(what) else what}")
        time.sleep(0.05)
    return answer


class Bot(ExitStack):
    """Runs the `bot.yaml` among `files`, or the demo if there is none, for the length of a `with`."""

    folder: Path
    address: str
    token: str

    def __init__(self, files: dict[str, str] | None = None, *options: str) -> None:
        super().__init__()
        self.files = files or {}
        self.options = options

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def _start(self) -> None:
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        for name, text in self.files.items():
            (self.folder / name).write_text(text)
        config = ["bot.yaml"] if "bot.yaml" in self.files else []
        command = [os.environ["LANYARD"], "run", *config, "--state", "state", "--listen", "127.0.0.1:0", *self.options]
        log = self.enter_context((self.folder / "log").open("w"))
        self.process = self.enter_context(subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log))
        self.callback(self.process.kill)

        announcement = self.folder / "state/control.json"
        until(lambda: announcement.exists() or self.process.poll() is not None, self.log)
        assert self.process.poll() is None, self.log()
        control = json.loads(announcement.read_text())
        self.address, self.token = control["address"], control["token"]

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def get(self, path: str) -> str:
        request = Request(f"http://{self.address}{path}", headers={"Authorization": f"Bearer {self.token}"})
        with urlopen(request, timeout=PATIENCE_S) as reply:
            return reply.read().decode()

    def status(self) -> dict[str, Any]:
        return json.loads(self.get("/api/status"))

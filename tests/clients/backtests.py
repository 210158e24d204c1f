"""Runs `lanyard backtest`, and collects all that it writes."""

import csv
import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class Outcome:
    measures: dict[str, Any]
    trades: list[dict[str, str]]
    report: Path


def backtest(folder: Path, config: dict[str, Any], script: str, data: list[Path]) -> Outcome:
    """The config's strategies find the script as `it.rhai`."""
    (folder / "bot.yaml").write_text(json.dumps(config))
    (folder / "it.rhai").write_text(script)
    outputs = ["--json", "--trades", "trades.csv", "--report", "report.html"]
    command = [os.environ["LANYARD"], "backtest", "bot.yaml", *outputs, "--data", *data]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr[-2000:]
    with (folder / "trades.csv").open(newline="") as file:
        trades = list(csv.DictReader(file))
    return Outcome(json.loads(ended.stdout)["backtest"], trades, folder / "report.html")

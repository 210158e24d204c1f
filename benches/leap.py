"""A clock that is shared with another program, and can be made to leap ahead."""

import mmap
import subprocess
import time
from pathlib import Path


class Clock:
    def __init__(self, folder: Path) -> None:
        library, shared = folder / "leap.so", folder / "leap"
        source = Path(__file__).with_suffix(".c")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        shared.write_bytes(bytes(8))
        with shared.open("r+b") as file:
            self.ahead_ms = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        # Goes before the command of a program that is to follow this clock.
        self.prefix = ["env", f"LD_PRELOAD={library}", f"LEAP_FILE={shared}"]

    def now(self) -> int:
        return time.time_ns() // 1_000_000 + self.ahead_ms[0]

    def leap(self, ms: int) -> None:
        self.ahead_ms[0] += ms

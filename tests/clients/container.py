"""Runs a command as a container or a hardened unit would, with bubblewrap in place of an engine.

It is process 1 and not root. It has no capability and no shell, and can write only to the volumes it is given.
"""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Self

from bot import until

PATIENCE_S = 60

# By the path inside: the folder outside, and whether it is read-only.
Mounts = dict[str, tuple[Path, bool]]


def wait_for(what: str, holds: Callable[[], object]) -> None:
    until(holds, what, PATIENCE_S)


class Container:
    def __init__(self, command: list[str], mounts: Mounts, folder: str, env: dict[str, str] | None = None) -> None:
        self.files = tempfile.TemporaryDirectory()
        hosts, self.output = Path(self.files.name, "hosts"), Path(self.files.name, "output")
        hosts.write_text("127.0.0.1 localhost bot\n")
        image = {
            "/usr/local/bin/lanyard": os.environ["LANYARD"],
            "/usr/bin/wget": shutil.which("busybox"),
            "/etc/hosts": hosts,
            **{path: path for path in ["/lib", "/lib64", "/etc/ssl/certs/ca-certificates.crt"] if Path(path).exists()},
        }
        options = ["--unshare-user", "--uid", "65532", "--gid", "65532", "--cap-drop", "ALL"]
        options += ["--unshare-pid", "--as-pid-1", "--die-with-parent", "--dir", folder, "--chdir", folder]
        for inside, outside in image.items():
            options += ["--ro-bind", outside, inside]
        for inside, (outside, is_read_only) in mounts.items():
            options += ["--ro-bind" if is_read_only else "--bind", outside, inside]
        reader, writer = os.pipe()
        with self.output.open("w") as output, open(reader) as info:
            self.process = subprocess.Popen(
                [shutil.which("bwrap"), *options, "--remount-ro", "/", "--info-fd", str(writer), *command],
                stdout=output,
                stderr=output,
                env=env or {},
                pass_fds=[writer],
            )
            os.close(writer)
            self.pid = json.load(info)["child-pid"]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.files.cleanup()

    def log(self) -> str:
        return self.output.read_text()

    def wait_for_log(self, text: str) -> None:
        wait_for(text, lambda: text in self.log() or self.process.poll() is not None)
        assert text in self.log(), self.log()

    def end(self) -> int:
        return self.process.wait(PATIENCE_S)

    def stop(self) -> int:
        os.kill(self.pid, signal.SIGTERM)
        return self.end()

"""Lets `seiscomp` start, stop and reload sceewlog and its aliases."""

import os
import signal
import sys
import time
from pathlib import Path

import seiscomp.kernel


class Module(seiscomp.kernel.Module):
    def __init__(self, env):
        super().__init__(env, env.moduleName(__file__))

    def supportsAliases(self):
        return True

    def start(self):
        status = super().start()
        if status and not self.isRunning():
            self.env.log(_read(Path(self.env.logFile(self.name))))
        return status

    def reload(self):
        if not self.isRunning():
            self.env.log(f"{self.name} is not running")
            return 1
        self.env.log(f"reloading {self.name}")
        lock_file = Path(self.env.lockFile(self.name))
        verdict = lock_file.with_suffix(".reloaded")
        if verdict.exists():
            verdict.unlink()
        os.kill(int(lock_file.read_text().split()[0]), signal.SIGHUP)
        deadline = time.monotonic() + self.reloadTimeout
        while not verdict.exists():
            if time.monotonic() > deadline:
                self.env.log(f"{self.name} has not answered; see its log")
                return 1
            time.sleep(0.05)
        *lines, last = _read(verdict).splitlines()
        verdict.unlink()
        self.env.log("\n".join([*lines, f"{self.name}: {last}"]))
        return 0 if last.startswith("reloaded") else 1


def _read(path):
    """As text that the terminal can show, also under LANG=C."""
    encoding = sys.stdout.encoding or "ascii"
    return path.read_bytes().decode(errors="replace").encode(encoding, "replace").decode(encoding).strip()

"""Paths, ports and waiting."""

import atexit
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

REPOSITORY = Path(__file__).parent.parent.parent
DATA = REPOSITORY / "tests" / "data"
SCENARIOS = DATA / "scenarios"
RECORDINGS = DATA / "recordings"
SHARED = REPOSITORY.parent / "shared"
SCENARIO_NAMES = sorted(path.stem for path in SCENARIOS.glob("*.xml"))
COMMAND = [sys.executable, "-m", "sceewlog"]

# Below the ports that the kernel hands out, so that no connection takes one while its server is down.
_PORTS = iter(range(20_000, 32_000))
_claims = []
atexit.register(lambda: [claim.close() for claim in _claims])


def free_port():
    """An abstract socket of the port's name keeps it from every other test process."""
    for port in _PORTS:
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0sceewlog-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise AssertionError("no port is free")


def wait_for(condition, what="the condition", seconds=30):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s in vain for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def memory_mb(pid, field):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def command_line(pid):
    """Empty once the process has ended."""
    try:
        return Path(f"/proc/{pid}/cmdline").read_text(errors="replace").split("\0")[:-1]
    except OSError:
        return []


def children(pid):
    found = []
    for thread in Path(f"/proc/{pid}/task").glob("*"):
        with suppress(OSError):  # it has ended meanwhile
            found += map(int, (thread / "children").read_text().split())
    return found


def descendants(pid):
    return [each for child in children(pid) for each in (child, *descendants(child))]


def proportional_mb(pid):
    """The PSS of a process and all below it: memory that processes share counts once."""
    rollups = (Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *descendants(pid)))
    return sum(int(text.partition("\nPss:")[2].split()[0]) for text in rollups if text) * 1024 / 1e6


def plain_environment(folder):
    """No SeisComP, and no configuration of whoever runs the tests."""
    ignored = ("PYTHONPATH", "LD_LIBRARY_PATH", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY")
    environment = {name: value for name, value in os.environ.items() if name.upper() not in ignored}
    own = {"SEISCOMP_ROOT": folder / "no-seiscomp", "SEISCOMP_LOCAL_CONFIG": folder / "local", "PYTHONPATH": REPOSITORY}
    return environment | {name: str(path) for name, path in own.items()}


def seiscomp_root():
    candidates = (os.environ.get("SEISCOMP_ROOT"), Path.home() / "seiscomp")
    return next((Path(each) for each in candidates if each and Path(each, "bin", "scmaster").exists()), None)


def seiscomp_python(root):
    return str(root / "bin" / "seiscomp-python")


def seiscomp_environment(root, folder):
    return plain_environment(folder) | {
        "SEISCOMP_ROOT": str(root),
        "LD_LIBRARY_PATH": os.pathsep.join(filter(None, [str(root / "lib"), os.environ.get("LD_LIBRARY_PATH")])),
        "PYTHONPATH": os.pathsep.join([str(root / "lib" / "python"), str(REPOSITORY)]),
    }


class Process:
    """A program that can be stopped and started again, with its output in a file."""

    def __init__(self, command, output, port=None, **options):
        self.command, self.output, self.port, self.options = [str(word) for word in command], output, port, options
        self.process = None

    def start(self):
        self.output.parent.mkdir(parents=True, exist_ok=True)
        with self.output.open("ab") as stream:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream, **self.options
            )
        if self.port:
            wait_for(lambda: self._alive() and listens(self.port), lambda: f"{self.command[0]}:\n{self.log}", 90)
        return self

    def _alive(self):
        assert self.process.poll() is None, f"{self.command[0]} ended:\n{self.log}"
        return True

    @property
    def log(self):
        return self.output.read_text(errors="replace")

    def wait_for_log(self, text, count=1, seconds=30):
        wait_for(
            lambda: self.log.count(text) >= count or not self._alive(), lambda: f"{text!r} in:\n{self.log}", seconds
        )

    def memory_mb(self, field="VmRSS"):
        return memory_mb(self.process.pid, field)

    def children(self):
        return children(self.process.pid)

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(15)
            except subprocess.TimeoutExpired:
                self.kill()
        return self.process and self.process.returncode

    def freeze(self):
        """On a busy machine its other threads work on for a while after the signal."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


def config_text(settings):
    def value(each):
        if isinstance(each, list | tuple):
            return ", ".join(map(value, each)) or '""'
        return str(each).lower() if isinstance(each, bool) else f'"{each}"'

    return "".join(f"{key} = {value(each)}\n" for key, each in settings.items())

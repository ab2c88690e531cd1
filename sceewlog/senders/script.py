"""Runs a program for each alert. Runs start in order but overlap, so a slow one delays nothing."""

import errno
import logging
import os
import re
import selectors
import shlex
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

from sceewlog.config.script_options import ScriptSettings
from sceewlog.errors import InputError, describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, delivered, give_up, not_taken

log = logging.getLogger(__name__)

MAX_RUNS = 64
MAX_OUTPUT_BYTES = 4000


def command_of(script: str) -> list[str]:
    """A program, which may be followed by arguments of its own, as a shell would have allowed."""
    try:
        words = [script] if os.path.exists(os.path.expanduser(script)) else shlex.split(script)
    except ValueError as error:
        raise InputError(f"{script}: {error}") from error
    name = os.path.expanduser(words[0]) if words else ""
    program = shutil.which(os.path.abspath(name)) or shutil.which(name)
    if program is None:
        raise InputError(f"{name}: {_why_unusable(name)}")
    return [program, *words[1:]]


def _why_unusable(path: str) -> str:
    return "is not executable" if os.path.exists(path) else "no such program"


def _interpreter(program: str) -> str:
    """What its #! line names, if it has one."""
    with suppress(OSError), open(program, "rb") as stream:
        if found := re.match(rb"#![ \t]*([^ \t\n\0]+)", stream.readline(256)):
            return os.fsdecode(found[1])
    return ""


class ScriptSender(Sender):
    def __init__(self, name: str, settings: ScriptSettings) -> None:
        self._name = name
        self._command = command_of(settings.script)
        self.address = self._command[0]  # its arguments may be secret
        self._timeout_s = settings.timeout_s
        self._runs: dict[subprocess.Popen[bytes], threading.Thread] = {}

    def start(self) -> None:
        if detail := self.send(Message(b"", parts=("test=1",))).detail:
            self.problem = f"the test run failed: {detail}"

    def send(self, message: Message) -> Result:
        if len(self._runs) >= MAX_RUNS:
            return not_taken(f"{MAX_RUNS} runs have not ended yet", 0.01, 0.1)
        arguments = message.parts or (message.body.decode(errors="replace"),)
        try:
            process = self._spawn([*self._command, *arguments])
        except OSError as error:
            detail = f"{self._command[0]}: {describe(error)}"
            return give_up(detail) if error.errno == errno.E2BIG else not_taken(detail)
        ending: Future[Result] = Future()
        watcher = threading.Thread(target=self._watch, args=(process, arguments[0], ending), name="script", daemon=True)
        self._runs[process] = watcher
        watcher.start()
        return replace(delivered(receipt=f"process {process.pid}"), later=ending)

    def probe(self, message: Message) -> Result:
        program = self._command[0]
        for path in filter(None, (program, _interpreter(program))):
            if not shutil.which(path):
                return not_taken(f"{path}: {_why_unusable(path)}")
        if len(self._runs) >= MAX_RUNS:
            return not_taken(f"{MAX_RUNS} runs have not ended yet")
        self.problem = self.problem and ""
        return delivered("the script exists and is executable; it was not run")

    def tend(self) -> float:
        return 1.0  # so that the runner logs a run's failure as a problem

    def close(self) -> None:
        """Whoever closes decides how long to wait; a run that is left goes on by itself."""
        for watcher in list(self._runs.values()):
            watcher.join()

    def _spawn(self, command: Sequence[str]) -> subprocess.Popen[bytes]:
        try:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            if error.errno != errno.ENOEXEC:
                raise
            return self._spawn(["/bin/sh", *command])  # it lacks a #! line; the arguments stay a list

    def _watch(self, process: subprocess.Popen[bytes], label: str, result: Future[Result]) -> None:
        deadline = time.monotonic() + self._timeout_s
        try:
            output = _read_output(process, deadline)
            try:
                status = process.wait(max(0.0, deadline - time.monotonic()))
                ending = f"exit status {status}"
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                status, ending = process.wait(), f"killed after {self._timeout_s:g} s"
            said = f"; output: {output}" if output else ""
            log.log(logging.ERROR if status else logging.INFO, "%s: run for %s: %s%s", self._name, label, ending, said)
            self.problem = f"the last run, for {label}: {ending}{said[:200]}" if status else ""
            result.set_result(give_up(ending + said[:200]) if status else delivered(receipt=ending))
        finally:
            del self._runs[process]


def _read_output(process: subprocess.Popen[bytes], deadline: float) -> str:
    """Reads to the end, so that the program never blocks, and keeps the start."""
    assert process.stdout is not None
    kept = b""
    with process.stdout, selectors.DefaultSelector() as selector:
        selector.register(process.stdout, selectors.EVENT_READ)
        while (left := deadline - time.monotonic()) > 0 and selector.select(left):
            if not (chunk := os.read(process.stdout.fileno(), 65536)):
                break
            kept = (kept + chunk)[:MAX_OUTPUT_BYTES]
    return " | ".join(kept.decode(errors="replace").strip().splitlines())

"""Looks up missed objects in SeisComP's database, from a helper process.

A query holds Python's interpreter lock, so in the daemon itself a slow database would stop every alert.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from sceewlog.model import Item, Want

log = logging.getLogger(__name__)

MAX_WANTS = 10_000
_ANSWER_S = 10.0
_RETRY_S = 2.0


class Lookups:
    """`report` hears what is wrong with the database, or ""."""

    def __init__(
        self, plugins: list[str], receive: Callable[[list[Item]], object], report: Callable[[str], None]
    ) -> None:
        self._plugins = plugins
        self._receive = receive
        self._report = report
        self._uris: list[str] = []
        self._wants: dict[Want, None] = {}
        self._wake = threading.Event()
        self._helper: subprocess.Popen[bytes] | None = None
        self._problem: str | None = None
        self._stopping = False

    def use(self, uri: str) -> None:
        """Add a database to try. The first one starts the helper."""
        if uri not in self._uris:
            self._uris.append(uri)
            if len(self._uris) == 1:
                threading.Thread(target=self._run, name="database", daemon=True).start()

    def ask(self, want: Want) -> None:
        if self._uris and len(self._wants) < MAX_WANTS:
            self._wants[want] = None
            self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        if self._helper:
            self._helper.kill()

    def _run(self) -> None:
        self._exchange(None)
        while not self._stopping:
            self._wake.wait(_RETRY_S if self._problem else None)
            self._wake.clear()
            if self._problem and not self._wants:
                self._exchange(None)
            while self._wants:
                want = self._wants.popitem()[0]  # the newest is the most urgent
                if items := self._exchange(want):
                    log.info(
                        "database: fetched the %s %s", want.kind.replace("association", "event of origin"), want.id
                    )
                    self._receive(items)
                elif self._problem:
                    time.sleep(_RETRY_S / 4)

    def _exchange(self, want: Want | None) -> list[Item]:
        items: list[Item] = []
        if self._stopping:
            return items
        try:
            if self._helper is None:
                command = [sys.executable, "-c", f"import {__package__}.queries as q; q.serve()"]
                path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
                # Its own messages may hold the database's password.
                self._helper = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | path,
                    cwd="/",
                )
            watchdog = threading.Timer(_ANSWER_S, self._helper.kill)
            watchdog.daemon = True
            watchdog.start()
            try:
                problem, items = _call(self._helper.stdin, self._helper.stdout, (self._plugins, self._uris, want))
            finally:
                watchdog.cancel()
        except (OSError, EOFError, pickle.PickleError):
            problem = f"no answer within {_ANSWER_S:g} s"
            self._end_helper()
        if problem != self._problem and not self._stopping:
            self._problem = problem
            self._report(problem)
            if problem:
                log.warning("database: %s; alerts go on, but missed objects cannot be fetched", problem)
            else:
                log.info("database: ready")
        return items

    def _end_helper(self) -> None:
        if helper := self._helper:
            helper.kill()
            with suppress(OSError, ValueError):
                helper.communicate()
            self._helper = None


def _call(requests: IO[bytes] | None, answers: IO[bytes] | None, request: object) -> Any:
    assert requests is not None and answers is not None
    pickle.dump(request, requests)
    requests.flush()
    return pickle.load(answers)

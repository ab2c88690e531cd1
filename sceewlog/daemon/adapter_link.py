"""The daemon's process under the adapter: its end of the socket pair, from the configuration to the stop."""

import logging
import signal
import socket
import sys
import threading
import time
from functools import partial
from itertools import count
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from sceewlog.adapter.channel import ALIVE_EVERY_S, Channel
from sceewlog.config.load import Configuration
from sceewlog.config.paths import Installation
from sceewlog.config.symbols import Symbols, configure_from_symbols
from sceewlog.daemon import orphan
from sceewlog.daemon.bus_watch import BusWatch
from sceewlog.daemon.daemon import Daemon
from sceewlog.daemon.reload import reload_in_background
from sceewlog.errors import InputError
from sceewlog.logs import OneLine, use_handler
from sceewlog.senders.comments import CommentSender
from sceewlog.sources.bus import items_of

log = logging.getLogger(__name__)

_ERRAND_S = 2.0


class _SharedLog(logging.Handler):
    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel
        self.setFormatter(OneLine("%(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        self._channel.send("log", record.levelname, self.format(record))


class AdapterLink:
    """`setup` says how the module was started. Making one raises InputError for a bad setting."""

    def __init__(self, channel: Channel, setup: dict[str, Any]) -> None:
        self._channel = channel
        self._setup = setup
        self._installation = Installation(setup["name"], *map(Path, setup["folders"]))
        self._daemon = Daemon(self._configure(setup["symbols"]), setup["savedir"])
        senders = (lane.sender for lane in self._daemon.node.lanes)
        self._comments = next((sender for sender in senders if isinstance(sender, CommentSender)), None)
        if self._comments:
            self._comments.ask = partial(channel.send, "comment")
        self._daemon.ask_adapter = self._ask
        self._questions: dict[int, SimpleQueue[Any]] = {}
        self._numbers = count(1)
        self._stop_was_asked = False
        self._bus = BusWatch(self._daemon, channel.send)
        self._last_sign = time.monotonic()
        self._handled = self._acknowledged = 0
        self._dropped_lines = 0

    def run(self) -> None:
        daemon, channel = self._daemon, self._channel
        settings = daemon.configuration.settings
        channel.send("ready", settings.report.buffer_s, self._comments is not None, settings.watch.modules)
        if (start := channel.receive()) is None:
            return  # it was only a check
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._ask_to_stop())
        orphan.relieve(self._installation)
        daemon.chores += [self._ask_for_missing, self._acknowledge, self._exchange_signs_of_life]
        daemon.start()
        daemon.wait_for_recent_events()
        while not self._stop_was_asked and (frame := channel.receive()):
            try:
                self._take(frame, decided=start[1])
            except Exception:  # one message must not cost the next
                log.exception("fault while handling a message")
            self._bus.last_heard = time.monotonic()
        if self._stop_was_asked:
            daemon.stop()
        else:
            self._bus.note_link("the adapter has ended")
            orphan.finish(daemon)

    def _take(self, frame: tuple[Any, ...], decided: int) -> None:
        match frame:
            case "objects", number, heard, copies:
                (self._daemon.receive if number > decided else self._daemon.recall)(
                    items_of(copies), self._daemon.clock.of(heard)
                )
                self._handled = number
            case "link", "bus", problem:
                self._bus.note_link(problem)
            case "link", name, problem:
                self._daemon.links[name] = problem
            case "client", name:
                self._bus.note_report(name)
            case "sent", number, problem if self._comments:
                self._comments.answers.put((number, problem))
            case "answer", number, answer:
                self._questions.get(number, SimpleQueue()).put(answer)
            case "reload", symbols:
                taken = partial(self._channel.send, "reloaded", symbols)
                reload_in_background(self._daemon, partial(self._configure, symbols), self._setup["lock_file"], taken)
            case ("stop",):
                self._stop_was_asked = True

    def _ask(self, kind: str, *arguments: Any) -> Any:
        self._questions[number := next(self._numbers)] = answers = SimpleQueue[Any]()
        self._channel.send(kind, number, time.monotonic() + _ERRAND_S, *arguments)
        try:
            return answers.get(timeout=_ERRAND_S + 1)
        except Empty:
            raise TimeoutError from None
        finally:
            del self._questions[number]

    def _configure(self, symbols: Symbols | None) -> Configuration:
        return configure_from_symbols(symbols, self._installation, self._setup["config_file"], self._setup["overrides"])

    def _ask_to_stop(self) -> None:
        self._stop_was_asked = True
        self._channel.stop_receiving()

    def _ask_for_missing(self) -> None:
        lookups = self._daemon.node.decider.buffer.lookups
        while lookups:
            request = lookups.popleft()
            self._channel.send("look up", request.kind, request.id)

    def _acknowledge(self) -> None:
        if (handled := self._handled) > self._acknowledged:
            self._acknowledged = handled
            self._daemon.recorder.when_stored(partial(self._channel.send, "decided", handled))

    def _exchange_signs_of_life(self) -> None:
        now = time.monotonic()
        if now - self._last_sign < ALIVE_EVERY_S:
            return
        self._last_sign = now
        self._channel.send("alive")
        self._bus.check()
        if not self._bus.adapter_is_silent and (dropped := self._channel.dropped) > self._dropped_lines:
            log.error("%d lines of the log were dropped while the adapter was stalled", dropped - self._dropped_lines)
            self._dropped_lines = dropped


def main() -> int:
    """The last argument is the socket's descriptor."""
    connection = socket.socket(fileno=int(sys.argv[-1]))
    connection.set_inheritable(False)  # a script that held it would hide this process's death
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload goes through the adapter
    channel = Channel(connection)
    use_handler(_SharedLog(channel), logging.DEBUG)
    threading.excepthook = lambda fault: log.error("fault in a thread", exc_info=fault.exc_value)
    try:
        if frame := channel.receive():
            AdapterLink(channel, frame[1]).run()
    except InputError as error:
        channel.send("refused", str(error).splitlines())
        return 1
    except Exception:
        log.exception("fault in the daemon")
        return 1
    finally:
        channel.flush(1.0)
    return 0

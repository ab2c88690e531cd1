"""Runs the daemon as a child process, serves its requests, and starts it again if it ends."""

import os
import socket
import subprocess
import threading
import time
import traceback
from collections import deque
from typing import Any, Callable, Deque, Dict, List, Optional, Sequence

from .channel import ALIVE_EVERY_S, Channel, Frame
from .log import log
from .recent import RecentMessages

STALLED_S = 30
MAX_FAILED_STARTS = 10
_MAX_DEATHS_OVER_ONE_MESSAGE = 3
_STOP_S = 6.0


class Refused(Exception):
    """The daemon did not start. The arguments are the lines that say why."""


class Supervisor:
    """`setup` is what the daemon is configured with. `give_up` is called when it cannot be started again."""

    def __init__(self, command: Sequence[str], setup: Dict[str, Any], give_up: Callable[[], None]) -> None:
        self.errands: Deque[Frame] = deque(maxlen=1000)
        self.sends_comments = False
        self.watched: Sequence[str] = ()
        self.look_up: Callable[..., None] = lambda *_: None
        self.catch_up: Callable[..., None] = lambda *_: None
        self._command = command
        self._setup = setup
        self._give_up = give_up
        self._recent = RecentMessages()
        self._links: Dict[str, str] = {}
        # Held while a frame is sent or the channel is changed, so that a new daemon gets each message once.
        self._lock = threading.Lock()
        self._channel: Optional[Channel] = None
        self._process: Optional[subprocess.Popen[bytes]] = None
        self._listener: Optional[threading.Thread] = None
        self._stopping = threading.Event()
        self._silent_rounds = 0

    def check(self) -> None:
        """Have a daemon read the settings, and end it. Raises Refused. No thread or process is left for a fork."""
        self._end(self._spawn(quiet=True))

    def start(self) -> None:
        """Raises Refused."""
        self._silent_rounds = 0
        threading.Thread(target=self._watch, name="watch the daemon", daemon=True).start()
        self._begin(self._spawn(quiet=False))
        self._listener = threading.Thread(target=self._listen, name="hear the daemon", daemon=True)
        self._listener.start()

    def stop(self) -> None:
        self._stopping.set()
        self.tell("stop")
        if self._listener:
            self._listener.join(_STOP_S)
        if self._process and self._process.poll() is None:
            log("ERROR", f"the daemon did not stop within {_STOP_S:g} s and is killed")
            self._process.kill()
            self._process.wait()

    def hand_over(self, copies: List[Any]) -> None:
        with self._lock:
            frame = self._recent.add(copies)
            if self._channel:
                self._channel.send_encoded(frame)
        # Linux wakes the reader on this processor, where it would wait for this thread to finish its round.
        os.sched_yield()

    def tell(self, *frame: Any) -> None:
        with self._lock:
            if self._channel:
                self._channel.send(*frame)

    def note_link(self, name: str, problem: str) -> bool:
        """Says whether this is news."""
        news = self._links.get(name) != problem
        if news:
            self._links[name] = problem
            self.tell("link", name, problem)
        return news

    def _spawn(self, quiet: bool) -> Channel:
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                # In a session of its own, so that Ctrl-C reaches it through us and in good order.
                self._process = subprocess.Popen(
                    [*self._command, str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
            except OSError as error:
                ours.close()
                raise Refused(f"{self._command[0]} cannot be run: {error.strerror}") from error
        channel = Channel(ours)
        channel.send("configure", self._setup)
        for frame in iter(channel.receive, None):
            if frame[0] == "ready":
                self._recent.keep_s, self.sends_comments, self.watched = frame[1:]
                return channel
            if frame[0] == "refused":
                self._end(channel)
                raise Refused(*frame[1])
            if not quiet:
                self._serve(frame)
        raise Refused(f"the daemon {self._end(channel)} while it read the settings")

    def _begin(self, channel: Channel) -> None:
        with self._lock:
            lost = self._recent.undecided_lost
            channel.send("start", self._recent.decided)
            for name, problem in list(self._links.items()):
                channel.send("link", name, problem)
            for frame in self._recent:
                channel.send_encoded(frame)
            if self._stopping.is_set():
                channel.send("stop")
            self._channel = channel
        if lost:
            log("ERROR", f"{lost} messages that the daemon may not have decided are no longer kept")

    def _end(self, channel: Channel) -> str:
        """Says how the daemon ended."""
        channel.close()
        assert self._process is not None
        try:
            status = self._process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            status = self._process.wait()
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"

    def _listen(self) -> None:
        deaths, stuck_at = 0, -1
        while self._channel:
            channel = self._channel
            for frame in iter(channel.receive, None):
                self._serve(frame)
            with self._lock:
                self._channel = None
            ending = self._end(channel)
            if self._stopping.is_set():
                return
            log("ERROR", f"the daemon {ending}; it is started again")
            undecided = self._recent.decided < self._recent.last_number
            deaths = deaths + 1 if undecided and self._recent.decided == stuck_at else int(undecided)
            stuck_at = self._recent.decided
            if deaths >= _MAX_DEATHS_OVER_ONE_MESSAGE:
                log("ERROR", f"it has ended {deaths} times over the same messages, so they are left out")
                with self._lock:
                    self._recent.clear()
            self._restart()

    def _restart(self) -> None:
        for attempt in range(MAX_FAILED_STARTS):
            if self._stopping.wait(attempt / 2):
                return
            self._silent_rounds = 0
            try:
                self._begin(self._spawn(quiet=False))
                return
            except Refused as refusal:
                for line in refusal.args:
                    log("ERROR", line)
        log("ERROR", f"the daemon failed to start {MAX_FAILED_STARTS} times in a row, so the module ends")
        self._give_up()

    def _serve(self, frame: Frame) -> None:
        self._silent_rounds = 0
        kind, arguments = frame[0], frame[1:]
        try:
            if kind == "log":
                log(*arguments)
            elif kind == "decided":
                self._recent.decided = max(self._recent.decided, arguments[0])
            elif kind == "look up":
                self.look_up(*arguments)
            elif kind == "catch up":
                self.catch_up(*arguments)
            elif kind in ("comment", "set type", "rehearse"):
                self.errands.append(frame)
            elif kind == "reloaded":
                self._setup["symbols"] = arguments[0]
        except Exception:  # without this thread the daemon would be neither heard nor started again
            log("ERROR", f"fault while serving the daemon\n{traceback.format_exc()}")

    def _watch(self) -> None:
        """Silence is counted in rounds and not by the clock, so that a pause of this process is not blamed on it."""
        reported = 0
        while not self._stopping.is_set():
            time.sleep(ALIVE_EVERY_S)
            self.tell("alive")
            with self._lock:
                self._recent.expire()
                dropped = self._channel.dropped if self._channel else 0
            if dropped > 2 * reported:
                log("ERROR", f"the daemon does not keep up: {dropped} messages were dropped")
            reported = dropped if dropped > 2 * reported or not dropped else reported
            self._silent_rounds += 1
            if self._silent_rounds * ALIVE_EVERY_S > STALLED_S and self._process and self._process.poll() is None:
                log("ERROR", f"the daemon has been silent for {STALLED_S} s and is killed")
                self._process.kill()

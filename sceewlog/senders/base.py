"""What every sender is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum
from math import inf

from sceewlog.formats.base import Message
from sceewlog.model import Note

CONNECTING = "not connected yet"


class Verdict(Enum):
    DELIVERED = "delivered"
    RETRY = "retry"
    GIVE_UP = "give up"


@dataclass(frozen=True, slots=True)
class Result:
    """After a retry the destination rests for `wait_s`, doubled with each failure in a row up to `max_wait_s`."""

    verdict: Verdict
    detail: str = ""
    wait_s: float = 0.0
    max_wait_s: float = 0.0
    unsure: bool = False  # the message may have arrived
    later: Future[Result] | None = None  # the work has only begun, and this will tell how it ended
    pending: bool = False  # unused, and kept for plug-ins of release 1.1
    owed: Note | None = None  # it is delivered, but for this part, whose end `later` tells
    receipt: str = ""  # what the receiver answered to a success; it is archived, whereas `detail` is logged


def delivered(detail: str = "", receipt: str = "") -> Result:
    return Result(Verdict.DELIVERED, detail, receipt=receipt)


def retry(detail: str, wait_s: float = 0.1, max_wait_s: float = 0.5) -> Result:
    return Result(Verdict.RETRY, detail, wait_s, max(wait_s, max_wait_s), unsure=True)


def not_taken(detail: str, wait_s: float = 0.1, max_wait_s: float = 0.5) -> Result:
    """A retry that is known to have left nothing with the receiver."""
    return Result(Verdict.RETRY, detail, wait_s, max(wait_s, max_wait_s))


def give_up(detail: str) -> Result:
    return Result(Verdict.GIVE_UP, detail)


class Sender:
    """The constructor checks settings and opens nothing, as `--check-config` calls it too.

    Unless it `overlaps`, all methods run on the destination's own thread. Each wait needs a time limit.
    """

    address = ""
    """The receiver as an operator would name it. It is archived with each message, so it must hold no secret."""

    problem: str | None = None
    """What is wrong with a lasting link: empty while it is up, None for a sender that keeps none."""

    overlaps = False
    """Whether each message has a request of its own. `send` may then run on several threads at once."""

    longest_wait_s = inf
    """For requests that have no time limit of their own. One that outlasts it is reported, and awaited further."""

    # Unused, and kept with `begin` for plug-ins of release 1.1.
    can_begin = False
    others_wait: Callable[[], bool] = staticmethod(lambda: False)

    def begin(self, message: Message) -> None:
        pass

    def start(self) -> None:
        """Called once, before the first message."""

    def send(self, message: Message) -> Result:
        raise NotImplementedError

    def send_all(self, messages: Sequence[Message], outdated: Callable[[], bool]) -> list[Result]:
        """Results for the leading messages. Those not tried, after a retry or once `outdated`, have none."""
        results: list[Result] = []
        for message in messages:
            results.append(self.send(message))
            if results[-1].verdict is Verdict.RETRY or outdated():
                break
        return results

    def probe(self, message: Message) -> Result:
        """The self-test's one attempt. It must never reach the public or a siren, nor hold an alert up for long.

        `message` is marked as a test. A success says in `detail` what was really done, and clears `problem`.
        """
        if self.problem:
            return not_taken(self.problem)
        checked = "nothing was checked" if self.problem is None else "only the link's state was read"
        return delivered(f"{checked}, as this type has no test")

    def tend(self) -> float:
        """Look after the link between messages. Returns the seconds until it should be called again."""
        return 3600.0

    def close(self) -> None:
        """Called once, at the end."""

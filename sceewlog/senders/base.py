"""What every sender is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum

from sceewlog.formats.base import Message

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
    unsure: bool = False  # no answer came, so the message may have arrived
    later: Future[Result] | None = None  # the work has only begun, and this will tell how it ended
    pending: bool = False  # no failure: the answer is still to come, and other events may go meanwhile


def delivered(detail: str = "") -> Result:
    return Result(Verdict.DELIVERED, detail)


def retry(detail: str, wait_s: float = 0.1, max_wait_s: float = 0.5) -> Result:
    return Result(Verdict.RETRY, detail, wait_s, max(wait_s, max_wait_s))


def give_up(detail: str) -> Result:
    return Result(Verdict.GIVE_UP, detail)


class Sender:
    """The constructor checks settings and opens nothing, as `--check-config` calls it too.

    All methods but `begin` run on the destination's own thread. They may block, but each wait needs a time limit.
    """

    problem: str | None = None
    """What is wrong with a lasting link: empty while it is up, None for a sender that keeps none."""

    can_begin = False
    """Whether `begin` could write now."""

    overlaps = False
    """Whether each message has a request of its own, so that its failure says little about the others."""

    others_wait: Callable[[], bool] = staticmethod(lambda: False)
    """Set by the worker: whether the message being sent holds up others."""

    def start(self) -> None:
        """Called once, before the first message."""

    def send(self, message: Message) -> Result:
        raise NotImplementedError

    def begin(self, message: Message) -> None:
        """Put the message on an idle link, if that needs no waiting at all. `send` follows for the same message.

        It runs on the deciding thread, while the destination's own is outside the sender.
        """

    def send_all(self, messages: Sequence[Message], outdated: Callable[[], bool]) -> list[Result]:
        """Results for the leading messages. Those not tried, after a retry or once `outdated`, have none."""
        results: list[Result] = []
        for message in messages:
            results.append(self.send(message))
            if results[-1].verdict is Verdict.RETRY or outdated():
                break
        return results

    def tend(self) -> float:
        """Look after the link between messages. Returns the seconds until it should be called again."""
        return 3600.0

    def close(self) -> None:
        """Called once, at the end."""

"""What the senders' self-tests share."""

import threading
from collections.abc import Callable
from concurrent import futures

from sceewlog.senders.base import Result, retry

# An alert may be waiting behind a test that runs on the destination's own thread.
LANE_WAIT_S = 1.0


def link_only(done: str, option: str) -> str:
    return f"{done}; only the link was checked, as no {option} is set"


def within(limit_s: float, work: Callable[[], Result]) -> Result:
    """For work that has no time limit of its own. What is late goes on by itself, unheard."""
    ending: futures.Future[Result] = futures.Future()

    def run() -> None:
        try:
            ending.set_result(work())
        except Exception as error:
            ending.set_exception(error)

    threading.Thread(target=run, name="probe", daemon=True).start()
    return ending.result() if futures.wait([ending], limit_s).done else retry(f"no answer within {limit_s:g} s")

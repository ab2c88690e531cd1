"""Apprise says only yes or no, so the HTTP requests that it makes on a thread are overheard."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests

Exchange = requests.Response | requests.RequestException

_thread = threading.local()
_plain_send = requests.Session.send


@contextmanager
def overheard() -> Iterator[list[Exchange]]:
    """Each answer or error of the requests that this thread makes meanwhile."""
    exchanges: list[Exchange] = []
    _thread.exchanges = exchanges
    try:
        yield exchanges
    finally:
        del _thread.exchanges


def _send(self: requests.Session, request: requests.PreparedRequest, **options: Any) -> requests.Response:
    exchanges = getattr(_thread, "exchanges", [])
    try:
        answer = _plain_send(self, request, **options)
    except requests.RequestException as error:
        exchanges.append(error)
        raise
    exchanges.append(answer)
    return answer


# Apprise makes a session for each request, and has no hook for it.
requests.Session.send = _send  # type: ignore[method-assign]

"""Reading the journal for a request, which must be answered even if the database hangs."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class Readers:
    """A ThreadPoolExecutor would keep the process from ending while one of its threads hangs."""

    def __init__(self, threads: int) -> None:
        self._unstarted = threads
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()

    async def run(self, read: Callable[[], T], wait_s: float) -> T:
        """Raises what `read` raises, or OSError if it takes too long."""
        if self._unstarted:
            self._unstarted -= 1
            threading.Thread(target=self._work, name="pages", daemon=True).start()
        answer: Future[T] = Future()
        self._queue.put((read, answer))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(answer), wait_s)
        except asyncio.TimeoutError:
            raise OSError(f"it has not answered for {wait_s:g} s") from None

    def _work(self) -> None:
        while True:
            read, answer = self._queue.get()
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(read())
                except Exception as error:
                    answer.set_exception(error)

"""Hands messages to another thread that must do the sending, as SeisComP's messaging thread must for comments."""

from collections.abc import Callable
from concurrent.futures import Future, TimeoutError
from queue import SimpleQueue

from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, retry

_WAIT_S = 1.0


class HandOver(Sender):
    def __init__(self) -> None:
        self._waiting: SimpleQueue[tuple[Message, Future[Result]]] = SimpleQueue()

    def send(self, message: Message) -> Result:
        outcome: Future[Result] = Future()
        self._waiting.put((message, outcome))
        try:
            return outcome.result(_WAIT_S)
        except TimeoutError:
            return retry("the messaging system is not connected") if outcome.cancel() else outcome.result()

    def serve(self, send: Callable[[Message], Result]) -> bool:
        """For the other thread: send what waits. Says whether there was anything."""
        served = False
        while not self._waiting.empty():
            message, outcome = self._waiting.get()
            if outcome.set_running_or_notify_cancel():
                served = True
                try:
                    outcome.set_result(send(message))
                except Exception as error:  # the destination's worker reports it
                    outcome.set_exception(error)
        return served

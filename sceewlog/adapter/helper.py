"""The process that queries SeisComP's database.

A query holds the interpreter lock, so in the adapter itself a slow database would stop every alert. The helper is
forked before the application exists: it shares the bindings' memory, but no thread, connection or log. SeisComP's own
messages about a database may hold its password.
"""

import os
import signal
import socket
from typing import Any, List, Optional, Tuple

from seiscomp import datamodel

from .channel import Channel
from .queries import Archive, open_archive

ANSWER_S = 10
FAILED_QUERY, CANNOT_CONNECT, NO_ANSWER = "a query failed", "cannot connect", "no answer"


def fork_helper() -> Channel:
    """It answers each frame of number, plugins, databases and request with the number, a problem and copies.

    A worker's death is reported without a number, whether or not it had a request. The helper ends with the channel.
    """
    ours, theirs = socket.socketpair()
    if os.fork():
        theirs.close()
        return Channel(ours)
    try:
        ours.close()
        os.setsid()
        for stream in (0, 1, 2):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        _keep_a_worker(theirs)
    finally:
        os._exit(0)


def _keep_a_worker(connection: socket.socket) -> None:
    while True:
        worker = os.fork()
        if not worker:
            status = 1
            try:
                _answer(Channel(connection))
                status = 0
            finally:
                os._exit(status)
        status = os.waitpid(worker, 0)[1]
        if not status:
            return
        timed_out = os.WIFSIGNALED(status) and os.WTERMSIG(status) == signal.SIGALRM
        problem = f"{NO_ANSWER} within {ANSWER_S} s" if timed_out else "its helper process ended"
        Channel(connection).send(None, problem, [])


def _answer(channel: Channel) -> None:
    datamodel.PublicObject.SetRegistrationEnabled(False)
    archive: Optional[Archive] = None
    for number, plugins, uris, request in iter(channel.receive, None):
        signal.alarm(ANSWER_S)  # ends this process, however deep in a library it hangs
        if archive is None or not archive.interface.isConnected() or not (request or archive.answers()):
            archive = open_archive(plugins, uris)
        answer: Tuple[str, List[Any]]
        if archive is None:
            causes = "is its plugin in core.plugins, and its schema one that this SeisComP knows?"
            answer = f"{CANNOT_CONNECT} with {uris[-1].partition(':')[0]}; {causes}", []
        else:
            try:
                answer = "", archive.answer(*request) if request else []
            except (ValueError, OverflowError, RuntimeError, TypeError) as error:
                answer = f"{FAILED_QUERY}: {error}", []
        signal.alarm(0)
        channel.send(number, *answer)

"""A swarm through the real process: updates over many events, with a stream of unrelated picks. Needs SeisComP."""

import sqlite3
import time
from contextlib import ExitStack, closing

from bench.figures import print_table
from tests.support.common import proportional_mb, wait_for
from tests.support.running import BusDaemon, BusPeer
from tests.support.servers import ActiveMq, Scmaster

_UPDATES_AN_EVENT, _EVENTS_AT_ONCE = 50, 10
_MAX_AHEAD = 200
# Short, so that most of the run lies after the first expiry.
_BUFFER_S = 10


def run(root, folder):
    rows = [["updates", "events", "received", "journal", "reports", "seconds", "MB at 1/3", "at 2/3", "at the end"]]
    with ExitStack() as stack:
        broker = ActiveMq(folder / "activemq").start()
        stack.callback(broker.kill)
        scmaster = Scmaster(root, folder / "scmaster").start()
        stack.callback(scmaster.kill)
        publisher = stack.enter_context(closing(BusPeer(scmaster, folder)))
        for total in (10_000, 100_000):
            with closing(BusDaemon(folder / str(total), broker, scmaster, {"report.eventbuffer": _BUFFER_S})) as daemon:
                rows.append(_swarm(daemon.start(), publisher, total))
    print(
        f"A swarm on scmaster, as fast as it is delivered, with a pick an update and report.eventbuffer = {_BUFFER_S}\n"
    )
    print_table(rows)


def _swarm(daemon, publisher, total):
    start, memory, inbox = time.monotonic(), [], daemon.inbox.messages
    for step in range(total):
        block, within = divmod(step, _UPDATES_AN_EVENT * _EVENTS_AT_ONCE)
        event, first = f"e{block * _EVENTS_AT_ONCE + within % _EVENTS_AT_ONCE}", within < _EVENTS_AT_ONCE
        publisher.call("send_swarm", [(event, step, first)])
        wait_for(lambda step=step: step - len(inbox) < _MAX_AHEAD, "deliveries", 60)
        if step % (total // 3) == total // 3 - 1:
            memory.append(f"{proportional_mb(daemon.process.pid):.0f}")
    daemon.inbox.wait(total, 60)
    seconds, events = time.monotonic() - start, total // _UPDATES_AN_EVENT
    wait_for(lambda: len(list(daemon.reports.glob("*.html"))) == events, "the reports", 600)
    time.sleep(3)
    whole = sum(path.read_text().count("\n") == 3 + _UPDATES_AN_EVENT for path in daemon.reports.glob("*.txt"))
    daemon.stop()
    with closing(sqlite3.connect(daemon.folder / "local/sceewlog/sceewlog.sqlite")) as journal:
        (recorded,) = journal.execute("SELECT count(*) FROM sceewlog_decisions").fetchone()
    return [total, events, len({frame.body for frame in inbox}), recorded, whole, seconds, *memory]

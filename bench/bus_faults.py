"""How soon a gap in the bus, a killed daemon and a dead scevent are made good or noticed. Needs SeisComP."""

import os
import signal
import time
from contextlib import ExitStack

from bench.figures import print_table
from tests.support.bus import Bus, event_of, locate
from tests.support.common import wait_for
from tests.support.peers import Proxy

_TRIALS = 8


def run(folder, broker):
    with ExitStack() as stack:

        def own(thing):
            stack.callback(getattr(thing, "close", None) or thing.kill)
            return thing

        bus = Bus(folder, broker, own, database=True)
        scevent, proxy = bus.scevent(), own(Proxy(bus.scmaster.port))
        daemon = bus.daemon({"connection.server": f"127.0.0.1:{proxy.port}/production", "watch.modules": "scevent"})
        daemon.start().wait_for_log("database: ready")
        cuts = [_cut(bus, daemon, proxy, trial) for trial in range(_TRIALS)]
        kills = [_kill(bus, daemon, trial) for trial in range(_TRIALS)]
        scevent.kill()
        died = time.monotonic()
        wait_for(lambda: daemon.health()[0] == 503, "the health check to fail", 60)
        rows = [
            ["fault", "timed", "trials", "slowest s"],
            ["the bus link is cut for 1 s", "from its return to the last of 3 missed alerts", _TRIALS, max(cuts)],
            ["kill -9 of the daemon", "to the alert of an update published then", _TRIALS, max(kills)],
            ["kill -9 of scevent", "to the failing health check", 1, time.monotonic() - died],
        ]
    print("Faults on SeisComP's side, with scevent and a database in SQLite\n")
    print_table(rows)


def _cut(bus, daemon, proxy, trial):
    before = len(daemon.inbox.messages)
    proxy.set("refuse")
    locate(bus, f"cut{trial}", [6.0, 6.3, 6.6], seconds_ago=12, latitude=10.0 * trial)
    event_of(bus, f"cut{trial}/o3")
    time.sleep(1)
    back = time.monotonic()
    proxy.set("forward")
    return daemon.inbox.wait(before + 3)[-1].time - back


def _kill(bus, daemon, trial):
    time.sleep(2)
    before, killed = len(daemon.inbox.messages), time.monotonic()
    os.kill(daemon.own_process(), signal.SIGKILL)
    locate(bus, f"kill{trial}", [6.0], latitude=-10.0 * (trial + 1))
    return daemon.inbox.wait(before + 1)[-1].time - killed

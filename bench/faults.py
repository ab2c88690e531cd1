"""How soon a waiting alert leaves after its broker's return, and how soon the daemon ends on SIGTERM."""

import random
import time
from contextlib import ExitStack, closing

from bench.figures import print_table
from tests.support.peers import Proxy
from tests.support.running import FeedDaemon
from tests.support.servers import ActiveMq, Certificates

_TRIALS = 8


def run(folder):
    certificates, rng = Certificates(folder), random.Random(1)
    rows = [["fault", "TLS", "slowest return ms", "lost", "SIGTERM ms"]]
    with ExitStack() as stack:
        broker = ActiveMq(folder / "activemq", certificates).start()
        stack.callback(broker.kill)
        for tls in (False, True):
            for fault in ("refuse", "reset", "close", "silent", "half open"):
                proxy = stack.enter_context(closing(Proxy(broker.tls_port if tls else broker.port)))
                settings = {"ActiveMQ.port": proxy.port, "ActiveMQ.tls": tls, "ActiveMQ.caFile": certificates.ca}
                with closing(FeedDaemon(folder / f"{fault}{tls}", broker, settings)) as daemon:
                    daemon.start().wait_for_log("activemq: ready")
                    delays = [_outage(daemon, proxy, fault, trial, rng.uniform(0.5, 2)) for trial in range(_TRIALS)]
                    lost = _TRIALS - len({frame.body for frame in daemon.inbox.messages})
                    proxy.set("silent")
                    daemon.quake("last")
                    start = time.monotonic()
                    daemon.stop()
                    rows.append(
                        [
                            fault,
                            "yes" if tls else "no",
                            f"{max(delays) * 1e3:.0f}",
                            lost,
                            f"{(time.monotonic() - start) * 1e3:.0f}",
                        ]
                    )
    print(f"From a broker's return to the alert's arrival; {_TRIALS} outages of 0.5 to 2 s each\n")
    print_table(rows)


def _outage(daemon, proxy, fault, trial, seconds):
    if fault == "half open":
        proxy.half_open()
    else:
        proxy.set(fault)
    before = len(daemon.inbox.messages)
    daemon.quake(version=trial)
    time.sleep(0 if fault == "half open" else seconds)
    back = time.monotonic()
    proxy.set("forward")
    arrived = daemon.inbox.wait(before + 1)[-1].time
    daemon.wait_for_count("activemq", "delivered", trial + 1)
    return arrived - back

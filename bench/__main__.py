"""make bench"""

import argparse
import tempfile
from pathlib import Path

from bench import bus_faults, faults, live, load, memory, offline, push_faults, restart, signing, takeover
from tests.support.common import seiscomp_root
from tests.support.servers import ActiveMq, has_activemq

PARTS = ("elm", "ridgecrest", "steps", "compose", "brokers", "push", "bus", "hosts", "restart")

parser = argparse.ArgumentParser("python -m bench", description="Latency from scmaster to ActiveMQ, against the floor.")
parser.add_argument("--rounds", type=int, default=10, help="times to send the earthquake's 30 updates")
parser.add_argument("--original", metavar="COMMAND", help="also time the original sceewlog, started by this")
parser.add_argument("--baseline", metavar="COMMAND", help="also measure an earlier release, started by this")
parser.add_argument("--only", choices=PARTS, help="only this part")
parser.add_argument("--trials", type=int, default=200, help="with --faults, how many faults two hosts meet")
parser.add_argument("--idle", type=float, default=0, metavar="S", help="then time the first alert after S idle seconds")
parser.add_argument(
    "--formats", nargs="+", metavar="F", help="only these, and not the rows with a report or all destinations"
)
parser.add_argument("--offline", action="store_true", help="leave SeisComP out even if it is there")
parser.add_argument("--load", action="store_true", help="instead, send a swarm of 100,000 updates")
parser.add_argument("--faults", action="store_true", help="instead, break brokers, FCM, the bus and one of two hosts")
parser.add_argument("--memory", action="store_true", help="instead, measure the memory of several configurations")


def _faults(root, folder, options):
    if options.only in (None, "brokers"):
        faults.run(folder)
        print()
    if options.only in (None, "push"):
        push_faults.run(folder)
        print()
    if options.only in (None, "bus", "hosts") and root is None:
        print("The faults of the bus and of two hosts need SeisComP and ActiveMQ.")
    elif options.only in (None, "bus", "hosts"):
        broker = ActiveMq(folder / "broker").start()
        try:
            if options.only != "hosts":
                bus_faults.run(folder / "bus", broker)
                print()
            if options.only != "bus":
                takeover.run(root, folder / "hosts", broker, options.trials)
        finally:
            broker.kill()


def main(options, folder):
    root = None if options.offline or not has_activemq() else seiscomp_root()
    if options.faults:
        _faults(root, folder, options)
    elif root is None and (options.load or options.memory or options.only in ("steps", "restart")):
        parser.error("--load, --memory, and --only steps or restart need SeisComP and ActiveMQ")
    elif options.load:
        load.run(root, folder)
    elif options.only == "restart":
        restart.run(root, folder, options.baseline)
    elif options.memory:
        memory.run(root, folder, options.baseline)
    else:
        if options.only != "compose":
            live.run(root, folder, options) if root else offline.update_to_socket(folder, options.rounds)
        if options.only in (None, "compose"):
            print()
            offline.push(folder)
            print()
            signing.run(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(parser.parse_args(), Path(name))

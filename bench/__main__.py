"""make bench"""

import argparse
import tempfile
from pathlib import Path

from bench import offline
from tests.support.common import seiscomp_root
from tests.support.servers import has_activemq

parser = argparse.ArgumentParser("python -m bench", description="Latency from scmaster to ActiveMQ, against the floor.")
parser.add_argument("--rounds", type=int, default=10, help="times to send the earthquake's 30 updates")
parser.add_argument("--original", metavar="COMMAND", help="also time the original sceewlog, started by this")
parser.add_argument("--baseline", metavar="COMMAND", help="also measure an earlier release, started by this")
parser.add_argument("--only", choices=("elm", "ridgecrest"), help="time only this earthquake")
parser.add_argument("--idle", type=float, default=0, metavar="S", help="then time the first alert after S idle seconds")
parser.add_argument(
    "--formats", nargs="+", metavar="F", help="only these, and not the rows with a report or all destinations"
)
parser.add_argument("--offline", action="store_true", help="leave SeisComP out even if it is there")
parser.add_argument("--load", action="store_true", help="instead, send a swarm of 100,000 updates")
parser.add_argument("--faults", action="store_true", help="instead, time the recovery from broker outages")
parser.add_argument("--memory", action="store_true", help="instead, measure the memory of several configurations")
options = parser.parse_args()

root = None if options.offline or not has_activemq() else seiscomp_root()
with tempfile.TemporaryDirectory() as name:
    if options.faults:
        from bench import faults

        faults.run(Path(name))
    elif root is None and (options.load or options.memory):
        parser.error("--load and --memory need SeisComP and ActiveMQ")
    elif options.load:
        from bench import load

        load.run(root, Path(name))
    elif options.memory:
        from bench import memory

        memory.run(root, Path(name), options.baseline)
    elif root:
        from bench import live

        live.run(root, Path(name), options)
    else:
        offline.update_to_socket(Path(name), options.rounds)
    if not (options.faults or options.load or options.memory):
        print()
        offline.push(Path(name))

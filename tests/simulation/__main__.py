import argparse
import logging
import sys
import time
from functools import partial
from multiprocessing import Pool

from tests.simulation.explore import failure


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.simulation", description="Play stories, and tell those that fail."
    )
    parser.add_argument("--stories", type=int, default=20_000, help="for each number of hosts")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--hosts", type=int, nargs="+", choices=(1, 2), default=(1, 2))
    parser.add_argument("--stop-after", type=int, default=5, metavar="N", help="failures")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    status = 0
    for hosts in options.hosts:
        start, played, failed = time.monotonic(), 0, 0
        with Pool() as pool:
            for told in pool.imap(
                partial(failure, hosts=hosts), range(options.seed, options.seed + options.stories), 10
            ):
                played += 1
                if told:
                    print(told, end="\n\n", flush=True)
                    if (failed := failed + 1) == options.stop_after:
                        break
        print(f"Hosts: {hosts}; stories: {played}; failed: {failed}; {time.monotonic() - start:.0f} s", flush=True)
        status |= bool(failed)
    return status


if __name__ == "__main__":
    sys.exit(main())

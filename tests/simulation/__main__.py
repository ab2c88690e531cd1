import argparse
import logging
import sys
import time
from functools import partial
from multiprocessing import Pool

from tests.simulation.explore import failure
from tests.simulation.faults import FAULTS, first_seed_to_find


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.simulation", description="Play stories, and tell those that fail."
    )
    parser.add_argument("--stories", type=int, default=20_000, help="for each number of hosts")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--hosts", type=int, nargs="+", choices=(1, 2), default=(1, 2))
    parser.add_argument("--stop-after", type=int, default=5, metavar="N", help="failures")
    parser.add_argument("--faults", action="store_true", help="instead, find a seed for each fault of faults.py")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.faults:
        with Pool() as pool:
            seeds = pool.map(partial(first_seed_to_find, stories=options.stories), FAULTS, 1)
        print(*(f"{fault.__name__}: {seed}," for fault, seed in zip(FAULTS, seeds, strict=True)), sep="\n")
        return None in seeds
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

"""`sceewlog unmute`"""

import argparse
import time

from sceewlog.config.paths import Installation
from sceewlog.daemon.mutes import POLL_S, changing, mute_file, read_mutes, write_mutes
from sceewlog.errors import InputError


def run(name: str, arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("sceewlog unmute", description="End a mute before its time.", allow_abbrev=False)
    parser.add_argument("--destination", metavar="NAME", help="only the mute of this one, and not all")
    # No configuration is read, so that a slip in it cannot keep alerts muted.
    parser.add_argument("--config-file", help=argparse.SUPPRESS)
    destination, path = parser.parse_args(arguments).destination, mute_file(Installation.from_environment(name))
    with changing(path):
        before = read_mutes(path) if destination else []
        left = [mute for mute in before if mute.destination != destination]
        if destination and left == before:
            raise InputError(f"{destination} has no mute of its own" + "".join(f"; {mute}" for mute in left))
        write_mutes(path, left)
    time.sleep(3 * POLL_S)
    print(*([f"{name}: {mute}" for mute in left] or [f"{name}: nothing is muted"]), sep="\n")
    return 0

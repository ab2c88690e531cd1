"""`sceewlog unmute`"""

import time

from sceewlog.cli.arguments import parser_without_settings
from sceewlog.config.paths import Installation
from sceewlog.delivery.mutes import POLL_S, changing, mute_file, read_mutes, write_mutes
from sceewlog.errors import InputError


def run(name: str, arguments: list[str]) -> int:
    parser = parser_without_settings("unmute", "End a mute before its time.")
    parser.add_argument("--destination", metavar="NAME", help="only the mute of this one, and not all")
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

"""The command `sceewlog`. Each mode imports only what it needs."""

import logging
import os
import sys
from importlib import import_module
from pathlib import Path

from sceewlog.cli.arguments import COMMANDS, wants_replay
from sceewlog.errors import InputError
from sceewlog.logs import log, log_to_terminal


def main() -> int:
    name, arguments = Path(sys.argv[0]).name, sys.argv[1:]
    # An alias is a link with another name, and the name picks the configuration files.
    name = "sceewlog" if name.endswith(".py") or name.startswith("-") else name
    log_to_terminal(logging.WARNING)
    if arguments and arguments[0] in COMMANDS:
        mode = arguments.pop(0)
    elif "--check-config" in arguments:
        mode = "check"
    elif "--show" in arguments:
        mode = "show"
    elif "--feed-only" in arguments:
        mode = "feed_only"
    else:
        mode = "playback" if wants_replay(arguments) else "live"
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = import_module(f"sceewlog.cli.{mode}").run(name, arguments)
        sys.stdout.flush()
    except InputError as error:
        for line in str(error).splitlines():
            log.error("%s", line)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status

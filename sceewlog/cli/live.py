"""`sceewlog` on SeisComP's messaging."""

import os
import sys

from sceewlog import __version__
from sceewlog.cli.arguments import OVERVIEW
from sceewlog.errors import InputError, describe

# SeisComP's own options, which are no keys of the configuration.
_OPTIONS = """
    config-file savedir host user timeout primary-group subscribe-group content-type start-stop-msg database db-driver
    config-module inventory-db config-db plugins lockfile verbosity console log-file log-utc component print-component
    print-context auto-shutdown shutdown-master-module shutdown-master-username first-new log-output
"""


def run(name: str, arguments: list[str]) -> int:
    if "--version" in arguments or "-V" in arguments:
        print(f"sceewlog {__version__}")
        return 0
    wants_help = "--help" in arguments or "-h" in arguments
    if wants_help:
        print(OVERVIEW, flush=True)
    elif arguments and not arguments[0].startswith("-"):
        raise InputError(
            f"{arguments[0]!r} is no command. To replay a file: sceewlog --playback FILE. See sceewlog --help"
        )
    try:
        import seiscomp.client  # noqa: F401
    except ImportError as error:
        if wants_help:
            return 0
        raise InputError(
            f"running live needs SeisComP, which this Python cannot load ({describe(error)}). If it is installed, use "
            "`seiscomp exec sceewlog`. To try sceewlog without it, replay a file: sceewlog --playback FILE"
        ) from error
    from sceewlog.sources.bus.application import Application

    config_file, overrides = None, []
    for before, word in zip(["", *arguments], arguments, strict=False):
        key, equals, value = word.removeprefix("--").partition("=")
        if before == "--config-file" or word.startswith("--config-file="):
            config_file = word if before == "--config-file" else value
        elif word.startswith("--") and equals and key not in _OPTIONS.split():
            overrides.append(word[2:])
    status = int(Application([name, *arguments], name, config_file, overrides)())
    # Threads that hang on a dead peer must not meet SeisComP's libraries as they are torn down.
    sys.stdout.flush()
    os._exit(status % 256)

"""`sceewlog` on SeisComP's messaging. This process becomes the adapter, which starts the daemon."""

import json
import os
import sys
from pathlib import Path

from sceewlog import __version__
from sceewlog.cli.arguments import OVERVIEW
from sceewlog.errors import InputError, describe
from sceewlog.seiscomp_python import adapter_command, find_root, seiscomp_environment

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
    root = find_root()
    if root is None:
        if wants_help:
            return 0
        raise InputError(
            "running live needs SeisComP, and none was found. If it is installed, use `seiscomp exec sceewlog` or set "
            "SEISCOMP_ROOT. To try sceewlog without it, replay a file: sceewlog --playback FILE"
        )
    launch = {"version": __version__, "command": _daemon_command(), "setup": _own_options(arguments)}
    command = [*adapter_command(root), json.dumps(launch), name, *arguments]
    try:
        os.execve(command[0], command, seiscomp_environment(root))
    except OSError as error:
        raise InputError(f"{command[0]}: cannot be run: {describe(error)}") from error


def _daemon_command() -> list[str]:
    """It imports this very package, and nothing from the working folder."""
    home = str(Path(__file__).absolute().parents[2])
    path = f"sys.path[:] = [entry for entry in sys.path if entry] + [{home!r}]"
    program = f"import sys; {path}; from sceewlog.daemon.adapter_link import main; sys.exit(main())"
    return [sys.executable, "-c", program]


def _own_options(arguments: list[str]) -> dict[str, object]:
    config_file, overrides = None, []
    for before, word in zip(["", *arguments], arguments, strict=False):
        key, equals, value = word.removeprefix("--").partition("=")
        if before == "--config-file" or word.startswith("--config-file="):
            config_file = word if before == "--config-file" else value
        elif word.startswith("--") and equals and key not in _OPTIONS.split():
            overrides.append(word[2:])
    return {"config_file": config_file, "overrides": overrides}

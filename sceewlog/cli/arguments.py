"""What the modes' command lines have in common."""

import argparse
import logging
import re
from collections.abc import Sequence

from sceewlog.config.load import Configuration, configure, read_entries
from sceewlog.config.paths import Installation
from sceewlog.logs import log, printable

COMMANDS = (
    "install",
    "convert",
    "publish",
    "serve",
    "score",
    "mute",
    "unmute",
    "cancel",
    "selftest",
    "export",
    "backup",
    "texts",
)
OVERVIEW = """\
Earthquake early warning alerts from SeisComP.

  sceewlog [options]                        run on SeisComP's messaging
  sceewlog --playback                       the same, without a database
  sceewlog --playback FILE...               replay event files; needs no SeisComP and contacts nobody
  sceewlog --playback FILE --show           play an earthquake into the live display
  sceewlog --feed-only                      run on the ShakeAlert feed alone
  sceewlog --check-config                   check the configuration and show what is in force
  sceewlog install [--undo]                 put the module into $SEISCOMP_ROOT
  sceewlog convert --format F [FILE]        print the message for an event's preferred solution
  sceewlog publish --destination D [FILE]   send that message
  sceewlog serve                            routes for phones, and pages for operators
  sceewlog score FILE...                    say what the rules would have done with an archive
  sceewlog mute --for DURATION              hold back alerts during maintenance; `sceewlog unmute` ends it
  sceewlog cancel [EVENT]                   withdraw a false warning, or list those that stand
  sceewlog selftest                         have the running module try every destination
  sceewlog export EVENT --output DIR        write all that was sent about an event as files
  sceewlog backup [--restore] FILE          copy the journal while the daemon runs, or put a copy back
  sceewlog texts LANGUAGE                   print the texts that the public reads, to make them your own

Every mode takes --config-file FILE and --KEY=VALUE; add --help to a mode for its own options."""

_REPLAY_ONLY = ("--outbox", "--speed", "--send", "--send-to-phones", "--shift-to-now")
_FLAGS = ("--playback", "--debug", "--trace", "--quiet", "--syslog", "--daemon", "-D", "-q", "-s")
_OVERRIDE = re.compile(r"--([^=\s]+=.*)", re.S)


def wants_replay(arguments: Sequence[str]) -> bool:
    """Whether help on it is asked for, or there is a file: a word that is neither an option nor an option's value."""
    if any(each.partition("=")[0] in _REPLAY_ONLY or each.startswith("--playback=") for each in arguments):
        return True
    if "--playback" not in arguments:
        return False
    if "--help" in arguments or "-h" in arguments:
        return True
    for before, word in zip(["--playback", *arguments], arguments, strict=False):
        takes_value = (
            before.startswith("-") and "=" not in before and before not in _FLAGS and not re.fullmatch("-v*", before)
        )
        if (word == "-" or not word.startswith("-")) and not takes_value:
            return True
    return False


def parser_for(usage: str, description: str) -> argparse.ArgumentParser:
    epilog = "--KEY=VALUE overrides an option of the configuration."
    parser = argparse.ArgumentParser("sceewlog", f"sceewlog {usage}", description, epilog, allow_abbrev=False)
    parser.add_argument("--config-file", metavar="FILE", help="read this file in place of SeisComP's six")
    parser.add_argument("-v", "--debug", action="count", default=0, help="log more")
    return parser


def parser_without_settings(command: str, description: str) -> argparse.ArgumentParser:
    """For a command that must work whatever slip the configuration has."""
    parser = argparse.ArgumentParser(f"sceewlog {command}", description=description, allow_abbrev=False)
    parser.add_argument("--config-file", help=argparse.SUPPRESS)
    return parser


def ask_daemon(name: str, command: str, **arguments: object) -> int:
    from sceewlog.daemon.control import ask

    reply = ask(Installation.from_environment(name), command, **arguments)
    print(*map(printable, reply.lines), sep="\n")
    return reply.status


def parse(
    parser: argparse.ArgumentParser, name: str, arguments: Sequence[str]
) -> tuple[argparse.Namespace, Configuration]:
    own = {option for action in parser._actions for option in action.option_strings}
    overrides = [each for each in arguments if _OVERRIDE.fullmatch(each) and each.partition("=")[0] not in own]
    options = parser.parse_intermixed_args([each for each in arguments if each not in overrides])
    if options.debug:
        log.setLevel(logging.DEBUG)
    installation = Installation.from_environment(name)
    entries = read_entries(installation, options.config_file, [each[2:] for each in overrides])
    return options, configure(entries, installation)

"""The manual's pages and examples, and a scratch account in which to follow them."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from sceewlog.config.credentials import read_mqtt_servers
from sceewlog.config.load import configure, read_entries
from sceewlog.config.paths import Installation
from tests.support.common import REPOSITORY, Process, plain_environment

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md")), REPOSITORY / "tests/data/README.md"]
CONFIGURATION = ""  # the language of a fence that names none
_FENCE = re.compile(r"^ *(```|~~~)(\S*) *\n(.*?)^ *\1 *$", re.S | re.M)


@dataclass(frozen=True)
class Example:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def commands(self):
        """Each line, without its comment."""
        lines = self.text.replace("\\\n", "").splitlines() if self.language == "sh" else []
        return list(filter(None, (re.sub(r"(^|\s)#.*", "", line).strip() for line in lines)))


def examples_of(page):
    text = page.read_text()
    return [
        Example(page.name, text.count("\n", 0, fence.start()) + 1, fence[2], fence[3])
        for fence in _FENCE.finditer(text)
    ]


EXAMPLES = [each for page in PAGES for each in examples_of(page)]
COMMANDS = {command for each in EXAMPLES for command in each.commands}


FOLLOWED = set()


def follows(*claims):
    """Each is a command, or a page and the language of its one such fence."""
    FOLLOWED.update(claims)

    def note(test):
        test.commands = COMMANDS.intersection(claims)
        return test

    return note


def example(page, language, holding=""):
    (found,) = (each for each in EXAMPLES if (each.page, each.language) == (page, language) and holding in each.text)
    return found


def prose(page):
    return _FENCE.sub("", page.read_text())


def code_spans(page):
    return [" ".join(span.split()) for span in re.findall("`([^`]+)`", prose(page))]


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall("^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def write(path, text, executable=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    if executable:
        path.chmod(0o755)
    return path


class Account:
    """An empty home, and a clone whose `.venv` is ready and runs the code under test."""

    def __init__(self, folder):
        self.home, self.clone = folder, folder / "clone"
        self.installation = Installation("sceewlog", folder / "seiscomp", folder / ".seiscomp")
        self.config_file = self.installation.root / "etc/sceewlog.cfg"
        self.own_ports, self.typed = set(), set()
        programs = self.clone / ".venv/bin"
        write(programs / "sceewlog", f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m sceewlog "$@"\n', True)
        for name in ("Makefile", "tests"):
            (self.clone / name).symlink_to(REPOSITORY / name)
        # In this order, so that make finds nothing to install.
        for name in ("pyproject.toml", ".venv/bin/pip", ".venv/.runs", ".venv/.serves"):
            write(self.clone / name, "")
        # A make that runs the tests would hand its own variables down.
        inherited = {name: value for name, value in plain_environment(folder).items() if not _of_make(name)}
        self.environment = inherited | {
            "HOME": str(folder),
            "PATH": os.pathsep.join([str(programs), os.environ["PATH"]]),
            "SEISCOMP_ROOT": str(self.installation.root),
            "SEISCOMP_LOCAL_CONFIG": str(self.installation.local),
        }

    def run(self, command, edits=None):
        """What it prints. It must succeed."""
        done = subprocess.run(
            self._shell(command, edits),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            cwd=self.clone,
            env=self.environment,
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, f"{command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def background(self, command, edits=None):
        return Process(self._shell(command, edits, "exec "), self.home / "log", cwd=self.clone, env=self.environment)

    def _shell(self, command, edits, prefix=""):
        self.typed.add(command)
        for printed, own in (edits or {}).items():
            assert printed in command
            command = command.replace(printed, own)
        words = shlex.split(command)
        if "--send" in words or "publish" in words:
            self.refuse_other_servers(words[words.index("--config-file") + 1] if "--config-file" in words else None)
        return ["bash", "-o", "pipefail", "-c", prefix + command]

    def refuse_other_servers(self, config_file):
        """The examples name example.org and default to localhost, where a real system may run."""
        entries = read_entries(self.installation, config_file and str(self.clone / config_file), [])
        configuration = configure(entries, self.installation)
        settings = configuration.settings
        assert not (settings.email.usable or settings.peer.active or settings.feed.active), "it would reach a server"
        for each in configuration.destinations:
            if each.type == "mqtt":
                servers = read_mqtt_servers(each.own.auth_file, each.own, self.installation)
                ours = all(server.host == "127.0.0.1" and server.port in self.own_ports for server in servers)
            elif each.type in ("cap-file", "spool"):
                target = entries[each.prefix + ("folder" if each.type == "cap-file" else "path")].values[0]
                ours = not target.startswith(("~", "@")) and self.home in Path(self.clone, target).resolve().parents
            else:
                ours = False
            assert ours, f"the destination {each.name} would reach something that is not the test's own"


def _of_make(variable):
    return variable.startswith("MAKE") or variable in ("MFLAGS", "ARGS", "VENV")

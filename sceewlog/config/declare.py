"""Options are declared as dataclass fields. This module walks such declarations and fills them with values."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from sceewlog.config.kinds import Kind
from sceewlog.config.paths import Installation
from sceewlog.config.syntax import Entry, parse_value

T = TypeVar("T")

PLACEHOLDER = "NAME"


@dataclass(frozen=True)
class Option:
    """`default` is written as in a file. Without one, an unset option is None."""

    key: str
    kind: Kind
    default: str | None
    help: str
    unit: str = ""
    secret: bool = False


@dataclass(frozen=True)
class Group:
    """Options under one prefix. A `repeated` group has a name of the user's between prefix and key."""

    prefix: str
    section: type
    repeated: bool = False
    listed_in: str | None = None
    fallbacks: tuple[str, ...] = ()


def option(key: str, kind: Kind, default: str | None, help: str, unit: str = "", secret: bool = False) -> Any:
    return field(repr=not secret, metadata={"declared": Option(key, kind, default, help, unit, secret)})


def group(prefix: str, section: type, falls_back_to: tuple[str, ...] = ()) -> Any:
    """A key that is not set is looked for under each of the full prefixes `falls_back_to`."""
    return field(metadata={"declared": Group(prefix, section, fallbacks=falls_back_to)})


def named_groups(prefix: str, section: type, listed_in: str | None = None) -> Any:
    """A dict by name: of the names in the sibling field `listed_in`, or else of all that occur."""
    return field(metadata={"declared": Group(prefix, section, True, listed_in)})


def declarations(section: type) -> Iterator[tuple[str, Option | Group]]:
    return ((member.name, member.metadata["declared"]) for member in fields(section) if member.metadata)


def all_options(section: type, prefix: str = "") -> Iterator[tuple[str, Option]]:
    """Every full key, with NAME in the place of a user's name."""
    for _, declared in declarations(section):
        if isinstance(declared, Option):
            yield prefix + declared.key, declared
        elif declared.fallbacks:
            # A shipped default would hide the key that it falls back to.
            for key, each in all_options(declared.section):
                help = f"{each.help} Unset: as {declared.fallbacks[0]}{key}."
                yield prefix + declared.prefix + key, replace(each, default=None, help=help)
        else:
            name = f"{PLACEHOLDER}." if declared.repeated else ""
            yield from all_options(declared.section, prefix + declared.prefix + name)


class Values:
    """Raw entries on their way to settings. It notes which keys were asked for, and what was wrong."""

    def __init__(self, entries: dict[str, Entry], installation: Installation) -> None:
        self.entries = entries
        self.installation = installation
        self.used: set[str] = set()
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.in_force: dict[str, tuple[Option, Any, str]] = {}

    def text(self, key: str) -> str | None:
        """The value of a key that is not declared."""
        self.used.add(key)
        return ", ".join(self.entries[key].values) if key in self.entries else None

    def texts_under(self, prefix: str) -> dict[str, str]:
        """All keys with that prefix, for a plug-in."""
        return {key.removeprefix(prefix): self.text(key) or "" for key in self.entries if key.startswith(prefix)}

    def reject(self, key: str, problem: str) -> None:
        entry = self.entries.get(key)
        self.errors.append(f"{entry.where}: {key}: {problem}" if entry else f"{key}: {problem}")

    def load(self, section: type[T], *prefixes: str) -> T:
        """Fill a section. A key is looked for under each prefix in turn."""
        members: dict[str, Any] = {}
        for name, declared in declarations(section):
            if isinstance(declared, Option):
                members[name] = self._read(declared, [prefix + declared.key for prefix in prefixes])
                continue
            inner = [prefix + declared.prefix for prefix in prefixes]
            if not declared.repeated:
                members[name] = self.load(declared.section, *inner, *declared.fallbacks)
                continue
            names = members[declared.listed_in] if declared.listed_in else self._names_under(inner)
            members[name] = {n: self.load(declared.section, *(f"{prefix}{n}." for prefix in inner)) for n in names}
        return section(**members)

    def _names_under(self, prefixes: list[str]) -> list[str]:
        tails = [key.removeprefix(prefix) for prefix in prefixes for key in self.entries if key.startswith(prefix)]
        return sorted({tail.partition(".")[0] for tail in tails if "." in tail})

    def _read(self, declared: Option, keys: list[str]) -> Any:
        self.used.update(keys)
        key = next((key for key in keys if key in self.entries), keys[0])
        entry = self.entries.get(key)
        value = self._default(declared)
        if entry is not None and entry.values and (entry.values != ("",) or declared.default is not None):
            try:
                value = declared.kind.read(entry.values, self.installation)
            except ValueError as error:
                shown = "its value" if declared.secret else repr(",".join(entry.values)[:200])
                hint = f" ({error})" if str(error) else ""
                self.reject(key, f"{shown} is not allowed: it must be {declared.kind.allowed}{hint}")
            if declared.kind.takes_first and len(entry.values) > 1:
                self.warnings.append(
                    f'{entry.where}: {key}: what follows the comma is ignored; use "quotes" to keep it'
                )
        self.in_force[keys[0]] = (declared, value, entry.where if entry and not entry.shipped else "default")
        return value

    def _default(self, declared: Option) -> Any:
        if declared.default is None:
            return None
        return declared.kind.read(parse_value(declared.default or '""', {}), self.installation)

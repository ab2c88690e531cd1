"""SeisComP's configuration syntax, for the modes that run without SeisComP."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.files import read_text

MAX_INCLUDE_DEPTH = 20
MAX_VALUE_LENGTH = 1_000_000
MAX_CONFIG_BYTES = 4 * 2**20

_LINE_PIECE = re.compile(r'\\"|"|#|[^"#\\]+|\\')
_VALUE_PIECE = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\$\{(?P<name>[^}]*)\}|(?P<comma>,)|([^"\\$,]+)', re.S)
_ASSIGNMENT = re.compile(r"([^\s=,]+)\s*=(.*)", re.S)
_BLOCK = re.compile(r"([^\s=,]+)\s+\{")
_COMMAND = re.compile(r"(include|del)\s+([^=\s].*)", re.S)


@dataclass(frozen=True)
class Entry:
    values: tuple[str, ...]
    where: str
    shipped: bool = False


def read_config(path: Path, entries: dict[str, Entry], shipped: bool = False) -> None:
    """Add a file's assignments to `entries`."""
    _Reader(entries, shipped).read(path, "", 0)


def parse_value(text: str, entries: dict[str, Entry]) -> tuple[str, ...]:
    """The right side of an assignment as a list. Raises ValueError, never quoting it: it may be a password."""
    items: list[str | None] = [None]
    unresolved: dict[int, str] = {}
    position = length = 0
    while position < len(text):
        piece = _VALUE_PIECE.match(text, position)
        if piece is None:
            raise ValueError(
                "a quote is not closed" if text[position] == '"' else 'put a value with $ or \\ in "quotes"'
            )
        position = piece.end()
        if piece["comma"]:
            items.append(None)
            continue
        parts = _expand(piece, entries)
        if parts is None:
            unresolved[len(items) - 1] = piece["name"]
        elif parts:
            length += sum(map(len, parts)) + len(parts)
            if length > MAX_VALUE_LENGTH:
                raise ValueError(f"the value is longer than the limit of {MAX_VALUE_LENGTH} characters")
            items[-1] = (items[-1] or "") + parts[0]
            items.extend(parts[1:])
    for index, name in unresolved.items():
        # SeisComP drops an unknown variable that stands alone in a list, so that `a = ${a}, b` always works.
        if len(items) == 1 or items[index] is not None:
            raise ValueError(f"${{{name}}} is neither an earlier key nor an environment variable")
    if any(item is None and index not in unresolved for index, item in enumerate(items)):
        if len(items) == 1:
            raise ValueError('the value is missing; write "" for an empty one')
        raise ValueError("the list has an empty item; to continue on the next line, end this one with \\")
    return tuple(item for item in items if item is not None)


def _expand(piece: re.Match[str], entries: dict[str, Entry]) -> tuple[str, ...] | None:
    if piece["quoted"] is not None:
        return (piece["quoted"],)
    if piece["escaped"] is not None:
        return ({"n": "\n", "t": "\t"}.get(piece["escaped"], piece["escaped"]),)
    if (name := piece["name"]) is None:
        return (word,) if (word := "".join(piece[0].split())) else ()
    if name in entries:
        return entries[name].values
    if name in os.environ:
        return tuple("".join(os.environ[name].split()).split(","))
    return None


class _Reader:
    def __init__(self, entries: dict[str, Entry], shipped: bool) -> None:
        self._entries = entries
        self._shipped = shipped
        self._included: set[str] = set()

    def read(self, path: Path, prefix: str, depth: int) -> None:
        self._included.add(os.path.realpath(path))
        blocks: list[str] = []
        for number, statement in _statements(path):
            where = f"{path}:{number}"
            scope = prefix + "".join(f"{block}." for block in blocks)
            if statement == "}":
                if not blocks:
                    raise InputError(f"{where}: }} closes no block")
                blocks.pop()
            elif block := _BLOCK.fullmatch(statement):
                blocks.append(block[1])
            elif command := _COMMAND.fullmatch(statement):
                operands = self._value(command[2], f"{where}: {command[1]}")
                if command[1] == "include":
                    self._include(path, operands, scope, depth, where)
                else:
                    self._delete([scope + name for name in operands], where)
            elif (assignment := _ASSIGNMENT.fullmatch(statement)) and not statement.startswith("$"):
                key = scope + assignment[1]
                self._entries[key] = Entry(self._value(assignment[2], f"{where}: {key}"), where, self._shipped)
            else:
                raise InputError(f"{where}: expected `key = value`; a comment starts with #")
        if blocks:
            raise InputError(f"{path}: the block {blocks[-1]} is not closed with }}")

    def _value(self, text: str, where: str) -> tuple[str, ...]:
        try:
            return parse_value(text, self._entries)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from error

    def _include(self, parent: Path, operands: tuple[str, ...], scope: str, depth: int, where: str) -> None:
        if len(operands) != 1 or depth >= MAX_INCLUDE_DEPTH:
            raise InputError(f"{where}: include takes one file, nested at most {MAX_INCLUDE_DEPTH} deep")
        path = parent.parent / os.path.expanduser(operands[0])
        if os.path.realpath(path) not in self._included:
            try:
                self.read(path, scope, depth + 1)
            except InputError as error:
                raise InputError(f"{where}: include: {error}") from error

    def _delete(self, keys: list[str], where: str) -> None:
        for key in keys:
            if self._entries.pop(key, None) is None:
                raise InputError(f"{where}: del {key}: no such key")


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    """Each statement with the number of its first line, without comments and with continued lines joined."""
    statement, first, quoted = "", 0, False
    for number, line in enumerate(read_text(path, MAX_CONFIG_BYTES).split("\n"), 1):
        if not line.strip():
            continue
        if not statement:
            first = number
        for piece in _LINE_PIECE.findall(line.strip()):
            if piece == "#" and not quoted:
                break
            if piece == '"' or (piece == '\\"' and quoted):
                quoted = not quoted
            statement += piece
        statement = statement.strip()
        if statement.endswith("\\"):
            statement = statement[:-1]
        elif quoted:
            raise InputError(f"{path}:{number}: a quote is not closed")
        elif statement:
            yield first, statement
            statement = ""
    if statement.strip():
        raise InputError(f"{path}:{first}: the file ends in a line that is continued with \\")

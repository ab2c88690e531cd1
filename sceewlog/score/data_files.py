"""The scores for a spreadsheet and a program. They come in pieces, as a large catalogue makes them large."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby, islice
from json.encoder import encode_basestring_ascii
from typing import Any

from sceewlog.logs import printable
from sceewlog.score.figures import (
    AREA_COLUMNS,
    EARTHQUAKE_COLUMNS,
    INTENSITY_COLUMNS,
    SITE_COLUMNS,
    UNSEEN,
    Figures,
    Row,
)

_ROWS_A_PIECE = 2000
# Lines of quoted text that CSV and JSON spell alike, and that is no formula.
_PLAIN_TEXTS = re.compile(r'(?:"[\w(][\w ().:/=-]*"(?:\n|\Z))*', re.ASCII)


def data_files(figures: Sequence[Figures], remarks: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, str]]:
    """A file's name, and the next piece of its content."""
    tables = {
        "summary": (tuple(figures[0].summary), [each.summary for each in figures]),
        "sites": (SITE_COLUMNS, [row for each in figures for row in each.sites]),
        "intensities": (INTENSITY_COLUMNS, [row for each in figures for row in each.intensities]),
        "areas": (AREA_COLUMNS, [row for each in figures for row in each.areas]),
    }
    for name, (columns, rows) in tables.items():
        if rows or name != "intensities":
            yield f"{name}.csv", ",".join(columns) + "\r\n" + _csv(columns, rows)
        if name == "summary":
            yield "earthquakes.csv", ",".join(EARTHQUAKE_COLUMNS) + "\r\n"
    yield "score.json", json.dumps({name: rows for name, (_, rows) in tables.items()})[:-1] + ', "earthquakes": ['
    comma = ""
    for kind, group in groupby(chain.from_iterable(each.in_order() for each in figures), type):
        while piece := list[Any](islice(group, _ROWS_A_PIECE)):
            as_csv, as_json = (
                _unseen(piece) if kind is list else (_csv(EARTHQUAKE_COLUMNS, piece), json.dumps(piece)[1:-1])
            )
            yield "earthquakes.csv", as_csv
            yield "score.json", comma + as_json
            comma = ", "
    yield "score.json", "], " + json.dumps(remarks)[1:] + "\n"


def _unseen(rows: list[list[Any]]) -> tuple[str, str]:
    """As CSV and JSON. What is the same in every row is written once, and each number is spelled once."""
    first, last = EARTHQUAKE_COLUMNS[: len(rows[0])], EARTHQUAKE_COLUMNS[len(rows[0]) :]
    csv_form = "%s," * len(first) + _csv(last, [UNSEEN])
    json_form = "{" + "".join(f'"{name}": %s, ' for name in first) + json.dumps(UNSEEN)[1:]
    spelled = [_spelled(column) for column in zip(*rows, strict=True)]
    as_csv, as_json = (zip(*columns, strict=True) for columns in zip(*spelled, strict=True))
    return "".join(map(csv_form.__mod__, as_csv)), ", ".join(map(json_form.__mod__, as_json))


def _spelled(column: Sequence[Any]) -> tuple[list[str], list[str]]:
    if isinstance(column[0], str):
        if _PLAIN_TEXTS.fullmatch(joined := '"' + '"\n"'.join(column) + '"') and joined.count("\n") < len(column):
            return (plain := joined.split("\n")), plain
        quoted = {each: '"' + _text(each).replace('"', '""') + '"' for each in set(column)}
        return list(map(quoted.__getitem__, column)), list(map(encode_basestring_ascii, column))
    numbers = json.dumps(column)[1:-1]
    return numbers.replace("null", '""').split(", "), numbers.split(", ")


def _csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    stream = io.StringIO()
    # With all text in quotes, a spreadsheet that also splits at semicolons starts no cell inside it.
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_text(cell) if isinstance(cell := row[e], str) else cell for e in columns] for row in rows)
    return stream.getvalue()


def _text(value: str) -> str:
    """An apostrophe keeps a spreadsheet from running outside text as a formula."""
    text = value if value.isascii() and value.isprintable() else printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

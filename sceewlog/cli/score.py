"""`sceewlog score FILE...`"""

import argparse
import csv
import gc
from datetime import tzinfo
from math import isfinite
from pathlib import Path

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.errors import InputError
from sceewlog.score.cells import zone_named
from sceewlog.score.columns import CATALOGUE_ROLES, Dialect
from sceewlog.score.run import ScoreOptions, score_archive


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _magnitude(text: str) -> float:
    try:
        if isfinite(magnitude := float(text)):
            return magnitude
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} must be a number")


def _columns(text: str) -> dict[str, str]:
    pairs = [each.partition("=") for each in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])]
    for role, _, heading in pairs:
        if role.strip() not in CATALOGUE_ROLES or not heading.strip():
            raise argparse.ArgumentTypeError(
                f"{text!r} must be like mag=ML, with the roles {', '.join(CATALOGUE_ROLES)}"
            )
    return {role.strip(): heading.strip() for role, _, heading in pairs}


def _zone(text: str) -> tzinfo:
    try:
        return zone_named(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be like America/Santiago or UTC-6") from None


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for(
        "score FILE... [options]", "Say what the rules would have done with an archive. It contacts nobody."
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="event files or folders, as for --playback")
    add("--catalogue", type=_path, metavar="FILE", help="what really happened: XML, GeoJSON, CSV or FDSN text")
    add("--catalogue-columns", type=_columns, default={}, metavar="ROLE=HEADING,...", help="as in mag=ML,time=Origen")
    add("--catalogue-zone", type=_zone, metavar="ZONE", help="of its times, as in America/Santiago or UTC-6")
    add("--catalogue-dates", choices=("dmy", "mdy"), help="how to read a date such as 01/02/2024")
    add("--observed", type=_path, metavar="DIR", help="observed intensities: events.csv, and a file for each event")
    add("--vary", action="append", default=[], metavar="KEY=A,B,C", help="score each value; may be repeated")
    add("--target-magnitude", type=_magnitude, metavar="M", help="an alert is due from M, whatever magThresh is")
    add("--output", type=_path, default="sceewlog-score", metavar="DIR", help="where the CSV, JSON and HTML go")
    options, configuration = parse(parser, name, arguments)
    day_first = options.catalogue_dates and options.catalogue_dates == "dmy"
    dialect = Dialect(options.catalogue_columns, options.catalogue_zone, day_first)
    if dialect != Dialect() and not options.catalogue:
        parser.error("--catalogue-columns, --catalogue-zone and --catalogue-dates need --catalogue")
    choices = ScoreOptions(
        options.output, options.catalogue, options.observed, options.vary, options.target_magnitude, dialect
    )
    # Nearly every object lives to the end, so frequent collections would only take time.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        return score_archive(configuration, options.files, choices)
    except MemoryError:
        pass  # leaving the handler frees the archive, so that the message can be made
    finally:
        gc.set_threshold(*thresholds)
    raise InputError("ran out of memory; score the files in parts, or allow more memory")

"""`sceewlog score FILE...`"""

import argparse
import gc
from math import isfinite
from pathlib import Path

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.errors import InputError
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


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for(
        "score FILE... [options]", "Say what the rules would have done with an archive. It contacts nobody."
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="event files or folders, as for --playback")
    add("--catalogue", type=_path, metavar="FILE", help="what really happened: QuakeML, SeisComP XML or FDSN text")
    add("--observed", type=_path, metavar="DIR", help="observed intensities: events.csv, and ID.csv for each event")
    add("--vary", action="append", default=[], metavar="KEY=A,B,C", help="score each value; may be repeated")
    add("--target-magnitude", type=_magnitude, metavar="M", help="an alert is due from M, whatever magThresh is")
    add("--output", type=_path, default="sceewlog-score", metavar="DIR", help="where the CSV, JSON and HTML go")
    options, configuration = parse(parser, name, arguments)
    choices = ScoreOptions(options.output, options.catalogue, options.observed, options.vary, options.target_magnitude)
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

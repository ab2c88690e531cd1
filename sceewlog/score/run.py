"""One score, from files to table, CSV, JSON and page."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.delivery.own_files import OwnFiles
from sceewlog.errors import InputError, describe
from sceewlog.readers.documents import read_documents
from sceewlog.replay.hints import Hints
from sceewlog.score.catalogue import Catalogue
from sceewlog.score.catalogue_files import read_catalogue
from sceewlog.score.columns import Dialect
from sceewlog.score.data_files import data_files
from sceewlog.score.felt_files import read_observed
from sceewlog.score.figures import figures_of
from sceewlog.score.page import html_page
from sceewlog.score.progress import with_progress
from sceewlog.score.scorer import Scorer
from sceewlog.score.solutions import final_events
from sceewlog.score.text import table_lines
from sceewlog.score.variants import build_variants
from sceewlog.sources.timeline import timeline

log = logging.getLogger(__name__)

_ADVICE_ON_RULES = ("never", "unknown key", "has no effect", "older spelling")


@dataclass(frozen=True)
class ScoreOptions:
    output: Path
    catalogue: Path | None = None
    observed: Path | None = None
    vary: Sequence[str] = ()
    target_magnitude: float | None = None
    dialect: Dialect = field(default_factory=Dialect)


def score_archive(configuration: Configuration, files: Sequence[str], options: ScoreOptions) -> int:
    """Returns the exit status. No sender is ever built, so nobody can be contacted."""
    warnings, own_log = _Warnings(), logging.getLogger("sceewlog.score")
    own_log.addHandler(warnings)
    try:
        return _score(configuration, files, options, warnings.lines)
    finally:
        own_log.removeHandler(warnings)


def _score(configuration: Configuration, files: Sequence[str], options: ScoreOptions, warnings: list[str]) -> int:
    settings, variants = configuration.settings, build_variants(configuration, options.vary)
    for line in advice(configuration, live=False):
        if any(words in line for words in _ADVICE_ON_RULES) and "key CAP." not in line:
            log.warning("%s", line)
    listed = read_catalogue(options.catalogue, settings.same_earthquake, options.dialect) if options.catalogue else None
    output, unreadable = OwnFiles(options.output, ".sceewlog-score"), []

    def skip(error: InputError) -> None:
        log.error("%s; skipped", error)
        unreadable.append(str(error))

    # A catalogue that lies in the archive's folder is no part of the archive.
    not_input = output.paths() | ({options.catalogue.resolve()} if options.catalogue else set())
    hints = Hints(tuple({kind: None for variant in variants for kind in variant.settings.magnitude_types}))
    documents = hints.watch(read_documents(files, settings.input, skip, not_input))
    steps = timeline(with_progress(documents, "Reading", "files"))
    if not steps:
        raise InputError("nothing to score: no event could be read")
    for line in hints.warnings():
        log.warning("%s", line)
    events = final_events(steps)
    catalogue = listed or Catalogue.of_archive(settings.same_earthquake, events)
    if listed:
        listed.warn_of_misfit(events, steps[0].time, steps[-1].time)
    if left_out := catalogue.left_out:
        kinds = ", ".join(f"{count} {kind[:40]}" for kind, count in left_out.most_common(10))
        log.warning(
            "events that are left out by their type, as they are no earthquakes: %d (%s)", left_out.total(), kinds
        )
    observed = read_observed(options.observed, catalogue) if options.observed else None
    scorer = Scorer(steps, events, catalogue, observed, options.target_magnitude)
    scores = [scorer.score(each, f"Variant {number} of {len(variants)}") for number, each in enumerate(variants, 1)]
    if not any(decisions for score in scores for decisions in score.decisions.values()):
        log.warning("no event has an update: %s", hints.why_nothing())
    figures = [figures_of(profile) for score in scores for profile in score.profiles]
    compared_with = f"the catalogue {options.catalogue.name}" if options.catalogue else "their events' final solutions"
    if options.target_magnitude is not None:
        compared_with += f", and are due from magnitude {options.target_magnitude:g}"
    remarks, count = {"unreadable": unreadable, "warnings": warnings}, len(catalogue.earthquakes)
    page = html_page(scores, figures, scorer.gazetteer(settings.cities_file), compared_with, remarks, count)
    written = _write(output, chain(data_files(figures, remarks), [("score.html", page)]))
    others = f" Left out by type: {left_out.total()}." if left_out else ""
    print(f"Earthquakes: {count}.{others} Alerts are compared with {compared_with}.")
    print(*table_lines(figures), "", *(f"Written: {path}" for path in written), sep="\n")
    if unreadable:
        log.error("the score is incomplete: %d of the files could not be read", len(unreadable))
    return 1 if unreadable else 0


class _Warnings(logging.Handler):
    """Keeps what is said about the catalogue and the observations, as the page may be read without the log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            self.lines.append(record.getMessage())


def _write(output: OwnFiles, pieces: Iterable[tuple[str, str]]) -> list[Path]:
    streams: dict[str, BinaryIO] = {}
    try:
        output.remove_earlier()
        with ExitStack() as stack:
            for name, text in pieces:
                if name not in streams:
                    stack.callback(output.adopt, Path(name))
                    streams[name] = stack.enter_context(output.make_room(Path(name)).open("xb"))
                streams[name].write(text.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{error.filename or output.folder}: cannot be written: {describe(error)}") from error
    return [output.folder / name for name in streams]

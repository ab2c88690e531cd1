"""One score, from files to table, CSV, JSON and page."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.delivery.own_files import OwnFiles
from sceewlog.errors import InputError, describe
from sceewlog.readers.documents import read_documents
from sceewlog.replay.hints import Hints
from sceewlog.score.catalogue import Catalogue, read_catalogue
from sceewlog.score.figures import figures_of
from sceewlog.score.observed import read_observed
from sceewlog.score.page import html_page
from sceewlog.score.progress import with_progress
from sceewlog.score.scorer import Scorer
from sceewlog.score.solutions import Earthquake, final_events
from sceewlog.score.text import data_files, table_lines
from sceewlog.score.variants import build_variants
from sceewlog.sources.timeline import Step, timeline

log = logging.getLogger(__name__)

_ADVICE_ON_RULES = ("never", "unknown key", "has no effect", "older spelling")


@dataclass(frozen=True)
class ScoreOptions:
    output: Path
    catalogue: Path | None = None
    observed: Path | None = None
    vary: Sequence[str] = ()
    target_magnitude: float | None = None


def score_archive(configuration: Configuration, files: Sequence[str], options: ScoreOptions) -> int:
    """Returns the exit status. No route or sender is ever built, so nobody can be contacted."""
    settings, variants = configuration.settings, build_variants(configuration, options.vary)
    for line in advice(configuration, live=False):
        if any(words in line for words in _ADVICE_ON_RULES) and "key CAP." not in line:
            log.warning("%s", line)
    listed = read_catalogue(options.catalogue) if options.catalogue else None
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
    if listed:
        catalogue = Catalogue(settings.same_earthquake, listed)
        _warn_of_other_times(listed, steps)
    else:
        catalogue = Catalogue.of_archive(settings.same_earthquake, events)
    observed = read_observed(options.observed, catalogue) if options.observed else None
    scorer = Scorer(steps, events, catalogue, observed, options.target_magnitude)
    scores = [scorer.score(each, f"Variant {number} of {len(variants)}") for number, each in enumerate(variants, 1)]
    if not any(decisions for score in scores for decisions in score.decisions.values()):
        log.warning("no event has an update: %s", hints.why_nothing())
    figures = [figures_of(profile) for score in scores for profile in score.profiles]
    compared_with = f"the catalogue {options.catalogue.name}" if options.catalogue else "their events' final solutions"
    if options.target_magnitude is not None:
        compared_with += f", and are due from magnitude {options.target_magnitude:g}"
    page = html_page(scores, figures, scorer.gazetteer(settings.cities_file), compared_with, unreadable)
    written = _write(output, dict(data_files(figures, unreadable)) | {"score.html": page})
    print(f"Earthquakes: {len(catalogue.earthquakes)}. Alerts are compared with {compared_with}.")
    print(*table_lines(figures), "", *(f"Written: {path}" for path in written), sep="\n")
    if unreadable:
        log.error("the score is incomplete: %d of the files could not be read", len(unreadable))
    return 1 if unreadable else 0


def _warn_of_other_times(earthquakes: Sequence[Earthquake], steps: Sequence[Step]) -> None:
    first, last = steps[0].time - timedelta(days=1), steps[-1].time + timedelta(days=1)
    if count := sum(not first <= each.origin.time <= last for each in earthquakes):
        log.warning(
            "%d of the catalogue's earthquakes are over a day outside the archive, and can only be missed", count
        )


def _write(output: OwnFiles, results: dict[str, str]) -> list[Path]:
    try:
        output.remove_earlier()
        return [output.write(Path(name), text.encode(errors="replace")) for name, text in results.items()]
    except OSError as error:
        raise InputError(f"{error.filename or output.folder}: cannot be written: {describe(error)}") from error

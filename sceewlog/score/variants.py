"""The configurations that `--vary` sets side by side."""

import csv
import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from math import prod

from sceewlog.assembly.rules import build_rules, build_shaking
from sceewlog.config.load import Configuration, apply_overrides, configure
from sceewlog.config.options import Settings
from sceewlog.core.judge import Rules
from sceewlog.delivery.destination import Destination
from sceewlog.errors import InputError
from sceewlog.geo.shaking import Shaking

log = logging.getLogger(__name__)

MAX_VARIANTS = 32


@dataclass(frozen=True)
class Variant:
    name: str
    settings: Settings
    rules: Rules
    shaking: Shaking
    destinations: Sequence[Destination] = ()  # those that warn by place, and can contact nobody


def build_variants(base: Configuration, choices: Sequence[str]) -> list[Variant]:
    """One for each combination of the values in `choices`, which are `KEY=A,B,C`."""
    varied = dict(map(_key_and_values, choices))
    if len(varied) < len(choices):
        raise InputError("--vary: a key is given twice; list all its values at once")
    if (count := prod(map(len, varied.values()))) > MAX_VARIANTS:
        raise InputError(f"--vary: {count} combinations are more than the limit of {MAX_VARIANTS}")
    configurations, known = {}, set()
    for values in product(*varied.values()):
        overrides = [f"{key}={value}" for key, value in zip(varied, values, strict=True)]
        entries = dict(base.values.entries)
        apply_overrides(entries, overrides)
        configuration = configure(entries, base.installation)
        known |= configuration.values.used
        configurations[" ".join(overrides) or "as configured"] = configuration
    for key in varied:
        if key not in known:
            hint = "".join(f"; the nearest known is {each}" for each in get_close_matches(key, sorted(known), 1, 0.4))
            raise InputError(f"--vary: {key} is no option of this configuration{hint}")
    # CAP is played where it settles, and in the other variants too so that they can be compared.
    configured = [each for configuration in configurations.values() for each in configuration.destinations]
    played = {each.name for each in configured if each.type == "push" or (each.guards and each.guards.settle_s)}
    return [
        Variant(name, e.settings, build_rules(e.settings), build_shaking(e.settings.shaking), _offline(e, played))
        for name, e in configurations.items()
    ]


def _offline(configuration: Configuration, names: Collection[str]) -> list[Destination]:
    """A push first. One that cannot be built here, say without its grid, does not keep the rules from a score."""
    if not names:
        return []
    from sceewlog.assembly.destinations import Destinations  # it takes a while to load
    from sceewlog.assembly.formats import Formats

    builder, destinations = Destinations(Formats(configuration), offline=True), []
    for each in sorted(configuration.destinations, key=lambda each: each.type != "push"):
        try:
            built = builder.of(each) if each.name in names else []
        except InputError as error:
            log.warning("the destination %s is not scored: %s", each.name, error)
        else:
            destinations += built if each.type == "push" or each.writes_cap else []
    return destinations


def _key_and_values(choice: str) -> tuple[str, list[str]]:
    key, _, text = choice.partition("=")
    values = [each.strip() for each in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])]
    if not key.strip() or not values:
        raise InputError(f"--vary: {choice!r} must be like RegFilters.profile.global.magThresh=4,4.5,5")
    if key.startswith("input."):
        raise InputError(f"--vary: {key} cannot be varied, as each file is read once")
    return key.strip(), list(dict.fromkeys(values))

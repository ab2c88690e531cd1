"""The configurations that `--vary` sets side by side."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from math import prod

from sceewlog.assembly.rules import build_rules, build_shaking
from sceewlog.config.load import Configuration, apply_overrides, configure
from sceewlog.config.options import Settings
from sceewlog.core.judge import Rules
from sceewlog.errors import InputError
from sceewlog.geo.shaking import Shaking

MAX_VARIANTS = 32


@dataclass(frozen=True)
class Variant:
    name: str
    settings: Settings
    rules: Rules
    shaking: Shaking


def build_variants(base: Configuration, choices: Sequence[str]) -> list[Variant]:
    """One for each combination of the values in `choices`, which are `KEY=A,B,C`."""
    varied = dict(map(_key_and_values, choices))
    if len(varied) < len(choices):
        raise InputError("--vary: a key is given twice; list all its values at once")
    if (count := prod(map(len, varied.values()))) > MAX_VARIANTS:
        raise InputError(f"--vary: {count} combinations are more than the limit of {MAX_VARIANTS}")
    variants, known = [], set()
    for values in product(*varied.values()):
        overrides = [f"{key}={value}" for key, value in zip(varied, values, strict=True)]
        entries = dict(base.values.entries)
        apply_overrides(entries, overrides)
        configuration = configure(entries, base.installation)
        known |= configuration.values.used
        settings = configuration.settings
        name = " ".join(overrides) or "as configured"
        variants.append(Variant(name, settings, build_rules(settings), build_shaking(settings.shaking)))
    for key in varied:
        if key not in known:
            hint = "".join(f"; the nearest known is {each}" for each in get_close_matches(key, sorted(known), 1, 0.4))
            raise InputError(f"--vary: {key} is no option of this configuration{hint}")
    return variants


def _key_and_values(choice: str) -> tuple[str, list[str]]:
    key, _, text = choice.partition("=")
    values = [each.strip() for each in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])]
    if not key.strip() or not values:
        raise InputError(f"--vary: {choice!r} must be like RegFilters.profile.global.magThresh=4,4.5,5")
    if key.startswith("input."):
        raise InputError(f"--vary: {key} cannot be varied, as each file is read once")
    return key.strip(), list(dict.fromkeys(values))

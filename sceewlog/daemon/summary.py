"""What `--check-config` and a reload say about a configuration."""

import re
from collections.abc import Iterator
from dataclasses import astuple, is_dataclass
from math import inf
from typing import Any

from sceewlog.config.load import Configuration
from sceewlog.daemon.daemon import Daemon


def settings_in_force(configuration: Configuration) -> Iterator[str]:
    for key, (option, value, where) in configuration.values.in_force.items():
        text = _text(value)
        if option.secret and text:
            text = re.sub(r"(?<=://)[^/].*@|\?.*", "***", text) if key == "journal.url" else "***"
        yield f"{key} = {text}" + ("" if where == "default" else f"  # {where}")


def destinations_of(daemon: Daemon) -> Iterator[str]:
    for destination in (lane.destination for lane in daemon.node.lanes):
        limit = f"profiles {', '.join(destination.profiles)}" if destination.profiles else "every alert"
        cancel = f"{'with' if destination.cancel else 'without'} cancellations, maxAge {destination.max_age_s:g} s"
        age = "" if destination.max_origin_age_s == inf else f", maxOriginAge {destination.max_origin_age_s:g} s"
        yield f"Destination {destination.name} ({destination.type}): {limit}, {cancel}{age}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}:{_text(each)}" for key, each in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    if is_dataclass(value) and not isinstance(value, type):
        return ":".join(map(_text, astuple(value)))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "-1" if value == inf else f"{value:.10g}"
    return "" if value is None else str(value)

"""Options of scripts, and of the comment on the magnitude."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, option
from sceewlog.config.policy_options import Policy


@dataclass(frozen=True)
class ScriptSettings:
    script: str = option("script", k.EXPANDED, "", "Program to run for each alert, with key=value arguments.")
    timeout_s: float = option("scriptTimeout", k.SECONDS, "60", "A run that takes longer is killed.", "s")


@dataclass(frozen=True)
class EewSettings(ScriptSettings):
    comment: bool = option("comment", k.BOOLEAN, "false", "Put the alert's number on the magnitude as comment EEW.")
    policy: Policy = group("", Policy)

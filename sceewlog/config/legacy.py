"""Older spellings of options, which still work."""

from sceewlog.config.declare import Values
from sceewlog.config.kinds import truth

_KEYS = {
    "ActiveMQ.profiles": "RegFilters.profiles",
    "ActiveMQ.bnaFile": "RegFilters.bnaFile",
    "ActiveMQ.changeHeadline": "CAPheadlineChange",
    "ActiveMQ.hlLanguage": "AlertTextLanguage",
    "ActiveMQ.hlCitiesFile": "CitiesFile",
    "FCM.topicnofication": "FCM.topicnotification",
}
_OLD_PROFILE, _NEW_PROFILE = "ActiveMQ.profile.", "RegFilters.profile."


def rename_old_keys(values: Values) -> None:
    """An old key beats the shipped default of its new name, but not the operator's own use of that name."""
    for old in list(values.entries):
        new = _NEW_PROFILE + old.removeprefix(_OLD_PROFILE) if old.startswith(_OLD_PROFILE) else _KEYS.get(old)
        if new is not None:
            _rename(values, old, new)


def part_expiry(values: Values, prefix: str, has_broker: bool, writes_cap: bool) -> None:
    """A destination's `expiry` is CAP's seconds, but was the broker's switch as well."""
    key = prefix + "expiry"
    if (entry := values.entries.get(key)) is None:
        return
    try:
        is_on = truth(text := ",".join(entry.values))
    except ValueError:
        if has_broker and not writes_cap and entry.values:
            values.reject(key, "is for CAP's seconds, and this destination writes no CAP; brokerExpiry is the switch")
        return
    if writes_cap and is_on and not text.strip().isalpha():
        return
    if has_broker:
        _rename(values, key, prefix + "brokerExpiry")
    elif writes_cap:
        del values.entries[key]
        values.warnings.append(f"{entry.where}: {key} = {text} is ignored: it takes the seconds that CAP is in force")


def _rename(values: Values, old: str, new: str) -> None:
    entry = values.entries.pop(old)
    current = values.entries.get(new)
    if current is None or current.shipped:
        values.entries[new] = entry
        values.warnings.append(f"{entry.where}: {old} is an older spelling; write {new}")
    elif not entry.shipped:
        values.warnings.append(f"{entry.where}: {old} is an older spelling, ignored because {new} is set too")

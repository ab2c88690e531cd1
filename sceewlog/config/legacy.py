"""Older spellings of options, which still work."""

from sceewlog.config.declare import Values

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
        if new is None:
            continue
        entry = values.entries.pop(old)
        current = values.entries.get(new)
        if current is None or current.shipped:
            values.entries[new] = entry
            values.warnings.append(f"{entry.where}: {old} is an older spelling; write {new}")
        elif not entry.shipped:
            values.warnings.append(f"{entry.where}: {old} is an older spelling, ignored because {new} is set too")

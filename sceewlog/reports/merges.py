"""Whether an event has become part of another, and so is no earthquake of its own."""

from sceewlog.model import Decision, EventRecord, Outcome


def merge_in_force(record: EventRecord) -> Decision | None:
    changes = (Outcome.ALERT, Outcome.CANCEL, Outcome.RESUME, Outcome.MERGE)
    last = next((each for each in reversed(record.decisions) if each.outcome in changes), None)
    return last if last and last.outcome is Outcome.MERGE else None


def heir_of(record: EventRecord) -> str | None:
    """The key of the event that it is part of. A duplicate may have none yet."""
    decision = merge_in_force(record)
    return decision.merge.heir.key if decision and decision.merge else None

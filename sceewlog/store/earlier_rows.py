"""Facts from the rows of releases 1.0 and 1.1, which stored none. Only this file reads the wording of a reason."""

from sceewlog.model import DUPLICATE, NOT_EXISTING, Decision, Event, EventFact, Fact, OriginFact, Outcome

_REMOVED = "event: it was removed"
_TYPES = {f"event: its type is {kind}": kind for kind in (DUPLICATE, NOT_EXISTING)}


def implied_facts(key: str, decisions: list[Decision]) -> list[Fact]:
    """Of one event's decisions, in their order."""
    facts: list[Fact] = []
    own, heir = _event_of(key), None
    for decision in decisions:
        time, outcome = decision.time, decision.outcome
        cause, _, through = decision.reason.partition(";")[0].partition(", ")
        if update := decision.update:
            own = update.event
            facts.append(OriginFact(update.origin.id, EventFact(own), time))
            # An undo left no row unless the event had alerted, but an update that reached the rules shows it.
            if outcome is Outcome.ALERT or (outcome is Outcome.WITHHELD and not cause.startswith("event: ")):
                facts.append(EventFact(own, own.creation.created, named=True, said=time, typed=time, listed=time))
        subject = own
        if outcome is Outcome.CANCEL and through.startswith("as a part of "):
            subject = _event_of(through.removeprefix("as a part of "))
        elif outcome is Outcome.CANCEL and through:  # as a duplicate, of an event that the row cannot lead to
            cause = f"event: its type is {NOT_EXISTING}"
        elif (
            outcome is Outcome.MERGE
            and heir
            and (cause == "event: its origins moved" or _TYPES.get(cause) == DUPLICATE)
        ):
            subject = heir  # what it was a part of has gone on in turn
        if outcome is Outcome.RESUME:
            facts.append(EventFact(Event(own.id, generation=own.generation), None, named=True, said=time, listed=time))
        elif cause in (_REMOVED, "event: its origins moved") and (outcome is not Outcome.WITHHELD or update):
            facts.append(EventFact(subject, removed=True, listed=time))
        elif (kind := _TYPES.get(cause)) and outcome is not Outcome.WITHHELD:
            typed = Event(subject.id, kind, generation=subject.generation)
            facts.append(EventFact(typed, named=True, said=time, typed=time, implied=True))
        if outcome in (Outcome.MERGE, Outcome.RESUME):
            heir = decision.merge.heir if decision.merge else None
        if decision.merge:
            facts.append(OriginFact(decision.merge.origin_id, EventFact(decision.merge.heir), time))
    return facts


def _event_of(key: str) -> Event:
    name, mark, number = key.rpartition("~")
    return Event(name, generation=int(number)) if mark and number.isdecimal() else Event(key)

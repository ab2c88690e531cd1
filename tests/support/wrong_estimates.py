"""Alerts of every kind for a journal that a test writes."""

from dataclasses import replace

from sceewlog.model import Kind, Outcome


def tell(journal, kind, *arguments, members=None, **options):
    """The event's next update, as an alert of that kind and with those `members`."""
    decision = journal.decide(*arguments, **options)[0]
    outcome = Outcome.FOLLOW_UP if kind is Kind.FOLLOW_UP else Outcome.ALERT
    journal.write([replace(decision, outcome=outcome, alert=replace(decision.alert, kind=kind, **members or {}))])

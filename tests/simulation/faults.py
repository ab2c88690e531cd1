"""The faults of ten stories that once ended wrongly, each as a patch that puts it back."""

from dataclasses import replace
from math import inf

import pytest

from sceewlog.core import buffer
from sceewlog.core.alert_log import State
from sceewlog.core.catalogue import Catalogue
from sceewlog.core.decider import Decider
from sceewlog.core.lifecycle import Lifecycle
from sceewlog.delivery.gate import Gate
from sceewlog.delivery.ledger import Account
from sceewlog.delivery.phones.lane import PhoneLane
from sceewlog.delivery.queue_lane import QueueLane
from sceewlog.model import EventFact, Fate
from sceewlog.node import Node
from tests.simulation.explore import breach


def _around(patch, owner, name, wrapper):
    real = getattr(owner, name)
    patch.setattr(owner, name, lambda *arguments, **more: wrapper(real, *arguments, **more))


def a_cancellation_goes_before_the_other_events_are_loaded(patch):
    def await_journal(real, node):
        real(node)
        node._around.unread_until = -inf

    _around(patch, Node, "await_journal", await_journal)


def a_muted_alert_does_not_stand(patch):
    def follow(real, lane, decision, *more):
        is_muted = lane.muted and decision.alert and not decision.alert.cancel
        return (QueueLane._follow if is_muted else real)(lane, decision, *more)

    _around(patch, PhoneLane, "_follow", follow)


def a_restart_forgets_that_an_event_came_back(patch):
    def take_unsaved(real, catalogue):
        return [
            each
            for each in real(catalogue)
            if not (isinstance(each, EventFact) and each.exists and not each.event.type)
        ]

    _around(patch, Catalogue, "take_unsaved", take_unsaved)


def an_undo_does_not_reach_the_parts(patch):
    def difference(real, lifecycle, history, result, now):
        is_undone = history.state is State.WITHDRAWN and result.state is State.PART and result.merge
        return () if is_undone else real(lifecycle, history, result, now)

    _around(patch, Lifecycle, "_difference", difference)


def a_mute_is_asked_for_only_when_an_alert_is_made(patch):
    def to_warning(real, gate, job, alert, account, now, problem):
        verdict = real(gate, job, alert, account, now, problem)
        return None if verdict and verdict.fate is Fate.MUTED and now > job.issued + 0.1 else verdict

    _around(patch, Gate, "_to_warning", to_warning)


def a_message_without_an_answer_has_not_arrived(patch):
    _around(patch, Account, "history", lambda real, *arguments: replace(real(*arguments), doubtful=[]))


def the_journal_is_ignored_for_an_event_that_was_met_first(patch):
    def load(real, decider, record, *more):
        if not decider._log.get(record.event_key):
            real(decider, record, *more)

    _around(patch, Decider, "load", load)


def a_merge_does_not_look_at_the_survivor(patch):
    def difference(real, lifecycle, history, result, now):
        link = result.path[0][1]
        if result.state is State.WITHDRAWN and link.holder.withdrawn and link.holder.typed < link.left:
            result = replace(result, state=State.PART)
        return real(lifecycle, history, result, now)

    _around(patch, Lifecycle, "_difference", difference)


def not_existing_is_kept_only_for_events_that_alerted(patch):
    def record(real, node, entry):
        history = isinstance(entry, EventFact) and node.decider._log.resting_on(entry.event.id)
        if history or not (isinstance(entry, EventFact) and entry.event.type == "not existing"):
            real(node, entry)

    def catch_up(real, decider, now):
        return [each for each in real(decider, now) if decider._log.resting_on(each[0].event.id)]

    _around(patch, Node, "_record", record)
    _around(patch, Decider, "open_questions", catch_up)


def age_runs_from_the_last_part(patch):
    _around(patch, buffer, "Pending", lambda real, *arguments: replace(real(*arguments), ages=False))


def first_seed_to_find(fault, stories):
    with pytest.MonkeyPatch.context() as patch:
        fault(patch)
        return next((seed for seed in range(stories) if breach(seed, 1)), None)


# Each with a seed that finds it. `make simulate ARGS=--faults` looks for new ones.
FAULTS = {
    a_cancellation_goes_before_the_other_events_are_loaded: 1184,
    a_muted_alert_does_not_stand: 123,
    a_restart_forgets_that_an_event_came_back: 87,
    an_undo_does_not_reach_the_parts: 991,
    a_mute_is_asked_for_only_when_an_alert_is_made: 118,
    a_message_without_an_answer_has_not_arrived: 418,
    the_journal_is_ignored_for_an_event_that_was_met_first: 71,
    a_merge_does_not_look_at_the_survivor: 158,
    not_existing_is_kept_only_for_events_that_alerted: 1211,
    age_runs_from_the_last_part: 28,
}

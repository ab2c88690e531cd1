"""Stories that once ended wrongly. Each must keep the rules, and end as it says."""

import logging

import pytest

from tests.simulation.explore import play
from tests.simulation.setup import called_for
from tests.simulation.story import Story
from tests.simulation.truth import beliefs

DENIED = "not existing"


def told(run, receiver):
    return [(got.event_id, "cancelled" if got.cancels else got.serial) for got in run.receivers[receiver].got]


def cells(run, cancelled):
    return {cell for cell, got in beliefs(run.receivers["phones"].got).items() if got.cancels == cancelled}


def cancellations(run):
    return [got for receiver in run.receivers.values() for got in receiver.got if got.cancels]


@pytest.mark.parametrize("journal_late_s", [0, 3])
def test_1_a_false_events_cancellation_after_a_restart_spares_the_cells_of_a_true_one(journal_late_s):
    true = [(1, "quake", "A", "here", 5.5), *((1 + n / 10, "update", "A", 5.5) for n in range(1, 30))]
    false = [(5, "quake", "B", "beside", 6.0), (6, "fail", "phones", "refusing", 3), (7, "type", "B", DENIED)]
    run = play(Story.of(*true, *false, (8, "stop", 0, 2, journal_late_s)))
    warned, alarmed = (set(called_for(run.world.estimates[serial])) for serial in (1, 31))
    assert cells(run, cancelled=False) == warned and cells(run, cancelled=True) == alarmed - warned != set()


def test_2_a_muted_alert_of_the_same_earthquake_keeps_the_cells_until_it_is_cancelled_too():
    steps = [
        (1, "quake", "A", "here", 5.5),
        (2, "mute", 0, 30),
        (3, "quake", "B", "here", 6.0),
        (4, "type", "A", DENIED),
    ]
    assert not cells(play(Story.of(*steps)), cancelled=True)
    assert not cells(play(Story.of(*steps, (5, "type", "B", DENIED))), cancelled=False)


def test_3_a_survivor_that_was_removed_and_added_again_is_not_cancelled_by_a_restart():
    steps = [(1, "quake", "A", "here", 5.0), (2, "quake", "B", "here", 3.0), (3, "merge", "A", "B"), (6, "remove", "B")]
    steps += [(7, "add", "B"), (8, "update", "B", 6.0), (10, "stop", 0, 1, 0)]
    run = play(Story.of(*steps, database=False))
    assert told(run, "broker") == [("e0", 1), ("e1", 3)] and not cancellations(run)


def test_4_undoing_a_withdrawal_takes_back_the_duplicates_cancellation_too():
    steps = [(1, "quake", "A", "here", 5.0), (2, "quake", "B", "here", 5.0), (3, "type", "A", "duplicate")]
    steps += [(4, "fail", "broker", "down", 4), (5, "type", "B", DENIED), (6, "type", "B", "earthquake")]
    assert told(play(Story.of(*steps, (10, "update", "A", 6.0))), "broker") == [("e0", 1), ("e1", 2), ("e0", 3)]


@pytest.mark.parametrize("receiver", ["broker", "webhook", "siren", "phones"])
@pytest.mark.parametrize("muted_s", [1, 60])
def test_5_alerts_that_wait_for_a_receiver_end_as_muted(receiver, muted_s):
    steps = [(1, "fail", receiver, "down", 10), (2, "quake", "A", "here", 5.0), (3, "update", "A", 5.5)]
    run = play(Story.of(*steps, (4, "update", "A", 6.0), (5, "mute", 0, muted_s), receivers=(receiver,)))
    endings = {fate.value: count for fate, count in run.hosts[0].node.lanes[0].counts.items()}
    assert not told(run, receiver)
    assert endings == ({"superseded": 2, "muted": 1} if receiver == "phones" else {"muted": 3})


@pytest.mark.parametrize("restart", [[], [(10, "kill", 0, 0)], [(10, "stop", 0, 35, 0)], [(45, "stop", 0, 1, 0)]])
def test_6_a_cap_cancel_refers_to_a_warning_whose_answers_were_lost(restart):
    steps = [
        (1, "fail", "cap", "losing answers", 40),
        (2, "quake", "A", "here", 5.0),
        *restart,
        (50, "type", "A", DENIED),
    ]
    *warnings, cancel = play(Story.of(*steps)).receivers["cap"].got
    assert cancel.cancels and {each.subjects for each in warnings} == {cancel.subjects}


@pytest.mark.parametrize("cancelled_at", [43, 60])
def test_7_an_event_that_is_met_before_the_journal_is_read_is_still_cancelled(cancelled_at):
    steps = [(1, "quake", "A", "here", 5.0), (40, "stop", 0, 1, 6), (42, "update", "A", 3.0)]
    run = play(Story.of(*steps, (cancelled_at, "type", "A", DENIED), database=False))
    assert told(run, "broker") == [("e0", 1), ("e0", "cancelled")] and not cells(run, cancelled=False)


@pytest.mark.parametrize("order", range(8))
def test_8_a_merge_into_an_event_that_does_not_exist_cancels_at_once(order):
    steps = [(1, "quake", "A", "here", 5.0), (2, "quake", "B", "here", 3.0), (3, "type", "B", DENIED)]
    _, cancel = play(Story.of(*steps, (10, "merge", "A", "B"), merge_order=order)).receivers["broker"].got
    assert cancel.cancels and cancel.time < 10.1


def test_9_an_event_that_never_alerted_is_still_withdrawn_after_a_restart():
    steps = [(1, "quake", "A", "here", 3.0), (2, "update", "A", 3.0), (3, "type", "A", DENIED), (4, "stop", 0, 1, 0)]
    assert not told(play(Story.of(*steps, (10, "update", "A", 6.0), database=False)), "broker")


def test_10_a_magnitude_whose_origin_joins_late_is_as_old_as_it_is():
    steps = [(1, "quake", "A", "here", 3.0), (2, "stray", "A", 5.0, 100), (3, "update", "A", 6.0)]
    assert told(play(Story.of(*steps)), "broker") == [("e0", 3)]


def test_a_retried_warning_of_a_merged_event_does_not_follow_the_survivors_alert():
    steps = [(1, "fail", "webhook", "hung", 0.5), (1.1, "quake", "A", "here", 6.0), (2, "quake", "B", "here", 5.0)]
    assert told(play(Story.of(*steps, (3, "merge", "A", "B"))), "webhook") == [("e1", 2)]


@pytest.mark.parametrize("receiver", ["chat", "phones"])
def test_a_cancellation_whose_answer_was_lost_and_which_is_undone_is_not_the_last_word(receiver):
    steps = [(1, "quake", "A", "here", 5.0), (2, "fail", receiver, "losing answers", 2), (3, "type", "A", DENIED)]
    run = play(Story.of(*steps, (3.2, "type", "A", "earthquake"), (6, "update", "A", 5.0), receivers=(receiver,)))
    assert cancellations(run) and not any(got.cancels for got in beliefs(run.receivers[receiver].got).values())


def test_a_new_event_does_not_wait_for_one_that_hangs_and_one_that_is_refused():
    steps = [
        (1, "fail", "webhook", "hung", 0.2),
        (1.1, "quake", "A", "here", 5.0),
        (1.5, "fail", "webhook", "refusing", 1),
    ]
    run = play(Story.of(*steps, (1.7, "quake", "B", "far", 5.0), (2.6, "quake", "C", "beside", 5.0)))
    assert next(got.time for got in run.receivers["webhook"].got if got.serial == 3) < 2.9


def test_the_first_cell_is_warned_within_a_second_of_the_end_of_refusals():
    run = play(Story.of((1, "fail", "phones", "refusing", 5), (1.1, "quake", "A", "here", 6.0)))
    assert run.receivers["phones"].got[0].time < 7.2


@pytest.mark.parametrize("systems", [False, True])
def test_two_hosts_cancel_a_merged_event_and_spare_the_next_one_to_have_its_id(systems):
    steps = [(13, "quake", "A", "here", 5.0), (16, "quake", "B", "here", 6.0), (20, "merge", "A", "B")]
    steps += [(25, "quake", "C", "here", 5.0), (40, "type", "B", DENIED)]
    run = play(Story.of(*steps, hosts=2, systems=systems, reuses_ids=True))
    assert [each[-2:] for each, what in told(run, "broker") if what == "cancelled"] == ["e1"]


def test_two_hosts_cancel_the_cells_of_a_false_twin_beyond_the_true_ones():
    steps = [(13, "quake", "A", "here", 6.0), (16, "quake", "B", "here", 5.0), (20, "type", "A", DENIED)]
    run = play(Story.of(*steps, hosts=2))
    assert cells(run, cancelled=False) == set(called_for(run.world.estimates[2])) and cells(run, cancelled=True)


def test_an_id_that_went_to_a_new_event_while_the_module_was_down_alerts():
    steps = [(1, "quake", "A", "here", 5.0), (2, "remove", "A"), (10, "stop", 0, 40, 0), (12, "quake", "B", "far", 3.0)]
    run = play(Story.of(*steps, (55, "update", "B", 6.0), reuses_ids=True))
    assert told(run, "broker") == [("e0", 1), ("e0", "cancelled"), ("e0", 3)]


def test_a_host_that_went_on_warning_while_parted_cancels_after_its_peer():
    steps = [(27, "quake", "A", "here", 5.0), (27.01, "fail", "cap", "losing answers", 40), (30.01, "update", "A", 6.0)]
    steps += [(31.01, "cut", 20), (31.51, "type", "A", DENIED), (32.51, "fail", "broker", "hung", 40)]
    steps += [(35.51, "fail", "cap", "flaky", 3)]
    got = play(Story.of(*steps, hosts=2, systems=True, seed=17158, receivers=("broker", "cap"))).receivers["cap"].got
    assert list(dict.fromkeys(each.host for each in got if each.cancels)) == [0, 1] and got[-1].cancels


def test_a_start_with_the_clock_behind_the_journal_keeps_the_order_of_facts():
    steps = [(100, "quake", "A", "here", 6.0), (101, "quake", "B", "here", 3.0), (105, "type", "B", DENIED)]
    steps += [(115, "type", "A", "duplicate"), (120, "stop", 0, 5, 0), (122, "clock", 0, -45)]
    assert not cancellations(play(Story.of(*steps)))


def test_a_start_with_the_clock_behind_the_journal_sends_no_warning_of_unknown_age():
    steps = [(9, "fail", "broker", "down", 300), (10, "quake", "A", "here", 6.0), (15, "stop", 0, 300, 0)]
    assert not told(play(Story.of(*steps, (100, "clock", 0, -900))), "broker")


def test_after_a_long_step_forward_a_cancellation_spares_the_cells_of_another_earthquake():
    steps = [(1, "quake", "A", "here", 6.0), (2, "clock", 0, 900), (40, "quake", "B", "beside", 5.0)]
    run = play(Story.of(*steps, (45, "type", "B", DENIED)))
    assert cells(run, cancelled=False) == set(called_for(run.world.estimates[1]))


def test_after_a_long_step_back_an_event_that_has_left_the_buffer_alerts_again():
    steps = [(20, "quake", "A", "here", 5.5), (153, "clock", 0, -900), (156, "update", "A", 5.0)]
    assert told(play(Story.of(*steps, buffer_s=100)), "broker") == [("e0", 1), ("e0", 2)]


def test_a_cancellation_that_waits_for_fcm_does_not_fill_the_journal():
    steps = [(1, "quake", "A", "here", 5.0), (2, "fail", "phones", "losing answers", 40), (3, "type", "A", DENIED)]
    run = play(Story.of(*steps, receivers=("phones",)))
    rows = [entry for _, entry in run.hosts[0]._unwritten if getattr(entry, "doubtful", ())]
    assert len(rows) == 1 and len(cancellations(run)) > 10


def test_a_removal_that_is_undone_in_a_short_gap_cancels_nothing():
    steps = [(1, "quake", "A", "here", 5.0), (2, "remove", "A"), (2.5, "deaf", 0, 1), (3, "add", "A")]
    assert not cancellations(play(Story.of(*steps)))


def test_an_id_that_was_used_again_after_a_step_back_is_cancelled_before_the_journal_is_read():
    steps = [(15, "quake", "A", "here", 5.0), (16, "remove", "A"), (17, "clock", 0, -45)]
    steps += [(43, "quake", "B", "far", 5.0), (51.5, "kill", 0, 6), (51.6, "type", "B", DENIED)]
    assert told(play(Story.of(*steps, reuses_ids=True)), "broker")[-2:] == [("e0", 2), ("e0", "cancelled")]


def test_a_step_back_of_the_clock_loses_no_alert_and_no_cancellation(caplog):
    steps = [
        (1, "clock", 0, 45),
        (2, "quake", "A", "here", 5.0),
        (3, "update", "A", 5.5),
        (4, "fail", "broker", "down", 9),
    ]
    steps += [(5, "update", "A", 5.0), (6, "clock", 0, -45), (7, "type", "A", DENIED)]
    assert told(play(Story.of(*steps)), "broker") == [("e0", 1), ("e0", 2), ("e0", 3), ("e0", "cancelled")]
    assert ("sceewlog.node", logging.WARNING, "the clock has stepped back by 90.0 s; check NTP") in caplog.record_tuples


def test_a_muted_alert_that_would_have_corrected_does_not_go_after_a_restart():
    steps = [(1, "mute", 0, 20), (2, "quake", "A", "here", 6.0), (15, "update", "A", 5.0), (25, "stop", 0, 0, 0)]
    assert told(play(Story.of(*steps, guards=("corrections",))), "phones") == []


def test_a_warning_falls_with_its_event_though_its_last_origin_was_split_off_as_a_duplicate():
    steps = [(1, "quake", "A", "here", 5.0), (2, "update", "A", 5.0), (9, "split", "A", "B", -1)]
    run = play(Story.of(*steps, (12, "type", "B", "duplicate"), (15, "type", "A", DENIED)))
    assert told(run, "broker") == [("e0", 1), ("e0", 2), ("e0", "cancelled")]


def test_changes_of_type_that_a_stall_brings_at_once_hold_back_no_later_cancellation():
    steps = [(21, "quake", "A", "here", 6.0), (22, "quake", "B", "here", 6.0), (25, "stall", 0, 10)]
    steps += [(26, "type", "A", DENIED), (27, "type", "A", ""), (28, "type", "A", DENIED), (40, "type", "B", DENIED)]
    run = play(Story.of(*steps, hosts=2, systems=True, receivers=("broker",)))
    assert told(run, "broker")[-2:] == [("xe0", "cancelled"), ("xe1", "cancelled")]


def test_a_withdrawn_warning_does_not_follow_the_next_earthquake_of_its_id():
    steps = [(21, "quake", "A", "here", 6.0), (23, "type", "A", DENIED), (26, "stall", 1, 10), (30, "update", "A", 5.5)]
    steps += [(32, "uncancel", 0, "A", "up"), (33, "remove", "A"), (35, "quake", "N", "beside", 5.0)]
    run = play(Story.of(*steps, hosts=2, reuses_ids=True, receivers=("chat",)))
    assert told(run, "chat") == [("e0", 1), ("e0", "cancelled"), ("e0", 3)]


def test_far_cells_that_settle_while_the_first_host_is_away_and_fcm_refuses_are_still_warned():
    steps = [(12, "quake", "A", "here", 5.0), (13, "cut", 3), (14, "fail", "phones", "refusing", 10)]
    story = Story.of(*steps, (14.1, "stop", 0, 0.5, 0), hosts=2, receivers=("phones",), guards=("settle",))
    run = play(story)
    assert cells(run, cancelled=False) == set(called_for(run.world.estimates[1]))


def test_a_withdrawn_push_is_not_tried_again_while_its_cancellation_waits_for_the_other_host():
    steps = [(15, "fail", "phones", "down", 40), (15.2, "quake", "A", "here", 5.0), (16, "stall", 0, 70)]
    assert not cells(play(Story.of(*steps, (17, "remove", "A"), hosts=2, receivers=("phones",))), cancelled=False)


def test_no_follow_up_goes_under_an_id_that_the_other_host_never_used():
    steps = [(5, "reload", 0, 4.8), (18, "quake", "A", "here", 4.6), (33, "quake", "B", "here", 5.5)]
    run = play(Story.of(*steps, (34, "review", "B", 6.2), hosts=2, receivers=("broker",), guards=("followUp",)))
    assert told(run, "broker") == [("e0", 1), ("e0", 2), ("e0", 3)]


def test_a_restart_does_not_repeat_a_follow_up_over_that_of_another_event():
    steps = [(14, "quake", "A", "beside", 6.0), (28, "quake", "B", "beside", 6.0), (42, "review", "A", 6.2)]
    steps += [(56, "review", "B", 5.0), (84, "kill", 0, 0)]
    got = play(Story.of(*steps, receivers=("phones",), guards=("followUp",))).receivers["phones"].got
    told_of_a = [cell for each in got if each.serial == 3 for cell in each.subjects]
    assert len(told_of_a) == len(set(told_of_a)) > 1

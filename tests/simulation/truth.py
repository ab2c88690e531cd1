"""What a story says of each warning. It imports nothing of the product.

Where the catalogue leaves open whether a warning stands, as after a split or for a lone duplicate, either will do.
The limits that docs/promises.md and docs/two-hosts.md state are allowed for here.
"""

from bisect import bisect_right
from math import hypot, inf

import h3

from tests.simulation.story import EPOCH_S, MARGINAL, MAX_AGE_S, PLACES

AWAY = ("stopped", "deaf")
_HEARD_S = 0.005


class Broken(AssertionError):
    def __init__(self, rule, text):
        super().__init__(f"Rule {rule}: {text}")
        self.rule = rule


def beliefs(messages, highest=False):
    """The last word on each subject. With `highest`, a weaker warning does not replace a stronger one."""
    last = {}
    for got in messages:
        for subject in got.replaces:
            last.pop(subject, None)
        for subject in got.subjects:
            if not (highest and subject in last and not got.cancels and last[subject].band > got.band):
                last[subject] = got
    return last


class Truth:
    def __init__(self, run):
        self.run, self.world, self.story = run, run.world, run.story
        self._times = [time for time, _, _ in self.world.past]

    def lateness_s(self, estimate, cell, time):
        """How far that time is past the cell's lateLimit, with no allowance for the rupture."""
        km = hypot(h3.great_circle_distance(PLACES[estimate.place], h3.cell_to_latlng(cell)), estimate.serial)
        return EPOCH_S + time - estimate.began - km / 3.5 - 60 if self.story.late_limit else -inf

    def during(self, kinds, subject, start, end):
        spans = (span for kind in kinds for span in self.run.spans[kind, subject])
        return [(begin, until) for begin, until, _ in spans if begin <= end and until > start]

    def anywhere(self, kinds, start, end):
        return any(self.during(kinds, rank, start, end) for rank in range(self.story.hosts))

    def states(self, start, end):
        """Of the catalogue, all that held between these times."""
        return self.world.past[bisect_right(self._times, start) - 1 : bisect_right(self._times, end)]

    def known_since(self, got):
        """The host cannot know what has changed while it was away."""
        since = got.time - _HEARD_S
        while earlier := [begin for begin, _ in self.during(AWAY, got.host, since - 0.6, since) if begin < since]:
            since = min(earlier)
        return max(since - _HEARD_S, 0)

    def event_of(self, got):
        return self.namesakes(got)[-1]

    def namesakes(self, got):
        """Those that have had the ID by then, and have held the estimate's origin if any has."""
        event_id = got.event_id.lstrip("xy").partition("-")[0]
        names = [name for name in self.states(got.time, got.time)[0][1] if self.world.events[name].id == event_id]
        holding = [name for name in names if got.serial in self.world.events[name].ever_held]
        return holding or names

    def may_alert(self, name, until):
        """The estimates that may have alerted under that event."""
        estimates = (self.world.estimates[serial] for serial in sorted(self.world.events[name].ever_held))
        return [each for each in estimates if self.may_go(each) and each.time <= until]

    def may_go(self, estimate):
        """As an alert of any kind but a follow-up."""
        if estimate.is_review:
            return "preferred" in self.story.guards
        return estimate.magnitude >= MARGINAL or ("corrections" in self.story.guards and not estimate.is_spike)

    def may_be_over(self, estimate):
        """After a follow-up, only a much larger estimate alerts."""
        same = (each for each in self.world.estimates.values() if each.place == estimate.place)
        before = [each for each in same if each.time < (estimate.joined or inf) + 0.7 and each is not estimate]
        return any(each.is_review for each in before) and any(
            estimate.magnitude < each.magnitude + 0.5 for each in before
        )

    def is_sure(self, estimate, name):
        """Whether it must have been decided as an alert of that event, at once and by every host."""
        joined = estimate.joined
        return (
            estimate.magnitude > MARGINAL
            and not (estimate.is_review or self.may_be_over(estimate))
            and estimate.event == name
            and joined is not None
            and joined - estimate.time < 2
            and not self.anywhere(AWAY, estimate.time, joined + 0.6)
            and all(states[name] == ("exists", False) for _, states, _ in self.states(joined, joined + 0.6))
        )

    def last_alerts(self, name, until):
        """The estimates that may be the event's last alert."""
        estimates = self.may_alert(name, until)
        sure = [each.joined for each in estimates if self.is_sure(each, name) and each.joined < until - 0.6]
        latest = max(sure, default=0)
        return [
            each
            for each in estimates
            if (each.joined or 0) >= latest or each.event != name or each.is_review or not sure
        ]

    def must_stand(self, name, past, until, serial=None):
        _, states, holders = past
        if name not in states or states[name][0] == "exists":
            return name in states
        serials = [serial] if serial else [each.serial for each in self.last_alerts(name, until)]
        if all(states.get(holders.get(each), "?")[0] == "exists" for each in serials):
            return True
        others = [other for other in states if other != name and self.same_place(name, other)]
        is_lone_duplicate = states[name][0] == "duplicate" and all(holders.get(each) == name for each in serials)
        if states[name][1] and self.anywhere(AWAY, 0, until):  # the database no longer has a removed event's type
            return False
        return is_lone_duplicate and all(states[other][0] == "exists" for other in others)

    def must_fall(self, name):
        _, states, holders = self.world.past[-1]
        if states[name][0] == "exists":
            return False
        ever = [each for _, past, _ in self.world.past for each in past.items() if each[1][0] == "duplicate"]
        if states[name][0] == "not existing":
            resting = {holders[each.serial] for each in self.last_alerts(name, self.run.now)} - {name}
        else:
            resting = {name}
        seen = set()
        while resting:
            seen.add(other := resting.pop())
            if states[other][0] == "exists" or (states[other][0] == "duplicate" and not self._was_orphaned(other)):
                return False
            resting |= {holders[each] for each in self.world.events[other].ever_held} - seen
        if any(other in {name, *seen} and states[other][1] for other, _ in ever) and self.anywhere(
            AWAY, 0, self.run.now
        ):
            return False  # the database does not say whether it was still a duplicate when it was removed
        # What has rested on a duplicate may have gone on to any event of the earthquake.
        if any(other in seen for other, _ in ever):
            twins = [other for other in states if self.same_place(name, other) and other not in seen]
            return all(states[other][0] in ("removed", "not existing") for other in twins)
        return True

    def _was_orphaned(self, name):
        """A duplicate of one other event, which had surely alerted, and was set to not existing afterwards."""
        twins = [other for other in self.world.events if other != name and self.same_place(name, other)]
        if len(twins) != 1 or not any(self.is_sure(each, twins[0]) for each in self.may_alert(twins[0], self.run.now)):
            return False
        pairs = [(time, past[name][0], past.get(twins[0], "?")[0]) for time, past, _ in self.world.past if name in past]
        paired = [time for time, *both in pairs if both == ["duplicate", "exists"]]
        since = [both for time, *both in pairs if paired and time >= paired[-1]]
        return (
            bool(paired)
            and since[-1][1] == "not existing"
            and all(own == "duplicate" for own, _ in since)
            and not self.anywhere((*AWAY, "unread"), paired[-1], paired[-1] + 1)
        )

    def may_be_meant(self, receiver, cancellation):
        """A chat's cancellation names only the ID: the event that the room last heard of under it, or a later one."""
        names, messages = self.namesakes(cancellation), self.run.receivers[receiver].got
        warnings = [
            each for each in messages[: messages.index(cancellation)] if not each.cancels and each.kind == "alert"
        ]
        heard = [self.event_of(each) for each in warnings if each.event_id == cancellation.event_id]
        return names[names.index(heard[-1]) :] if heard else names

    def may_be_overwritten(self, receiver, name):
        """Whether a later event with its ID may have alerted, so that a cancellation would be taken for that one's.

        CAP and push tell the two apart, unless the later one alerted before the journal was read.
        """
        events = self.world.events
        later = [other for other in list(events)[list(events).index(name) + 1 :] if events[other].id == events[name].id]
        times = [each.time for other in later for each in self.may_alert(other, self.run.now)]
        return any(receiver not in ("cap", "phones") or self.anywhere(["unread"], t, t + 2 * MAX_AGE_S) for t in times)

    def may_be_forgotten(self, got):
        """A kill lost its rows. It is decided again, but comes out otherwise with a peer or without the journal."""
        unwritten_until = max([got.time, *(end for _, end in self.during(["unread"], got.host, got.time, got.time))])
        kills = [begin for begin, _ in self.during(["killed"], got.host, got.time, unwritten_until + 0.05)]
        kills = [begin for begin in kills if begin >= got.time]
        return any(self.story.hosts > 1 or self.during(["unread"], got.host, got.time, begin) for begin in kills)

    def held_beside(self, receiver, name, messages):
        """Two hosts withdraw no earthquake that one of them holds, unless receivers surely keep its other event."""
        twins = [other for other in self.world.events if other != name and self.same_place(name, other)]
        twins = [other for other in twins if self.may_alert(other, self.run.now)]
        kept = {self.event_of(got) for got in beliefs(messages).values() if not got.cancels}
        is_plain = not any(self.run.spans.values()) and all(each.kind != "reload" for each in self.story.steps)
        return [other for other in twins if not (is_plain and (receiver == "phones" or other in kept))]

    def is_alone(self, got):
        start, peer = got.time - 12, 1 - got.host
        parted = self.during(["cut"], None, start, got.time) or self.during((*AWAY, "unread"), peer, start, got.time)
        missed = self.anywhere((*AWAY, "mute", "unread"), 0, got.time) or self.during(["cut"], None, 0, got.time)
        return self.story.hosts > 1 and bool(parted and missed)

    def same_place(self, one, other):
        return self.world.events[one].place == self.world.events[other].place

"""The six rules. The oracle knows the story and the bytes that receivers got, and imports nothing of the core.

Where the catalogue leaves open whether a warning stands, as after a split or for a lone duplicate, either will do.
"""

from bisect import bisect_right

from tests.simulation.setup import called_for
from tests.simulation.story import MARGINAL, MAX_AGE_S

# For a bus message to be heard, and for a message to get through once nothing is wrong any more.
_HEARD_S, _RECOVERY_S = 0.005, 14.0
_AWAY = ("stopped", "deaf")


class Broken(AssertionError):
    def __init__(self, rule, text):
        super().__init__(f"Rule {rule}: {text}")
        self.rule = rule


class Oracle:
    def __init__(self, run):
        self.run, self.world, self.story = run, run.world, run.story
        self._times = [time for time, _, _ in self.world.past]

    def check(self):
        for name, receiver in self.run.receivers.items():
            for got in receiver.got:
                self._no_false_cancellation(name, got) if got.cancels else self._no_forbidden_warning(name, got)
            self._belief_is_true(name, receiver.got)
            self._nothing_fresh_is_lost(name, receiver.got)
            self._order_is_kept(name, receiver.got)

    # What the story says.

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
        while earlier := [begin for begin, _ in self.during(_AWAY, got.host, since - 0.6, since) if begin < since]:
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
        return [each for each in estimates if each.magnitude >= MARGINAL and each.time <= until]

    def is_sure(self, estimate, name):
        """Whether it must have been decided as an alert of that event, at once and by every host."""
        joined = estimate.joined
        return (
            estimate.magnitude > MARGINAL
            and estimate.event == name
            and joined is not None
            and joined - estimate.time < 2
            and not self.anywhere(_AWAY, estimate.time, joined + 0.6)
            and all(states[name] == ("exists", False) for _, states, _ in self.states(joined, joined + 0.6))
        )

    def last_alerts(self, name, until):
        """The estimates that may be the event's last alert."""
        estimates = self.may_alert(name, until)
        sure = [each.joined for each in estimates if self.is_sure(each, name) and each.joined < until - 0.6]
        latest = max(sure, default=0)
        return [each for each in estimates if (each.joined or 0) >= latest or each.event != name or not sure]

    def must_stand(self, name, past, until, serial=None):
        _, states, holders = past
        if name not in states or states[name][0] == "exists":
            return name in states
        serials = [serial] if serial else [each.serial for each in self.last_alerts(name, until)]
        if all(states.get(holders.get(each), "?")[0] == "exists" for each in serials):
            return True
        others = [other for other in states if other != name and self._same_place(name, other)]
        is_lone_duplicate = states[name][0] == "duplicate" and all(holders.get(each) == name for each in serials)
        if states[name][1] and self.anywhere(_AWAY, 0, until):  # the database no longer has a removed event's type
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
            _AWAY, 0, self.run.now
        ):
            return False  # the database does not say whether it was still a duplicate when it was removed
        # What has rested on a duplicate may have gone on to any event of the earthquake.
        if any(other in seen for other, _ in ever):
            twins = [other for other in states if self._same_place(name, other) and other not in seen]
            return all(states[other][0] in ("removed", "not existing") for other in twins)
        return True

    def _was_orphaned(self, name):
        """A duplicate of one other event, which had surely alerted, and was set to not existing afterwards."""
        twins = [other for other in self.world.events if other != name and self._same_place(name, other)]
        if len(twins) != 1 or not any(self.is_sure(each, twins[0]) for each in self.may_alert(twins[0], self.run.now)):
            return False
        pairs = [(time, past[name][0], past.get(twins[0], "?")[0]) for time, past, _ in self.world.past if name in past]
        paired = [time for time, *both in pairs if both == ["duplicate", "exists"]]
        since = [both for time, *both in pairs if paired and time >= paired[-1]]
        return (
            bool(paired)
            and since[-1][1] == "not existing"
            and all(own == "duplicate" for own, _ in since)
            and not self.anywhere((*_AWAY, "unread"), paired[-1], paired[-1] + 1)
        )

    def _may_be_meant(self, receiver, cancellation):
        """A chat's cancellation names only the ID: the event that the room last heard of under it, or a later one."""
        names, messages = self.namesakes(cancellation), self.run.receivers[receiver].got
        warnings = [each for each in messages[: messages.index(cancellation)] if not each.cancels]
        heard = [self.event_of(each) for each in warnings if each.event_id == cancellation.event_id]
        return names[names.index(heard[-1]) :] if heard else names

    def _may_be_overwritten(self, receiver, name):
        """Whether a later event with its ID may have alerted, so that a cancellation would be taken for that one's.

        CAP and push tell the two apart, unless the later one alerted before the journal was read.
        """
        events = self.world.events
        later = [other for other in list(events)[list(events).index(name) + 1 :] if events[other].id == events[name].id]
        times = [each.time for other in later for each in self.may_alert(other, self.run.now)]
        return any(receiver not in ("cap", "phones") or self.anywhere(["unread"], t, t + 2 * MAX_AGE_S) for t in times)

    def _may_be_forgotten(self, got):
        """A kill lost its rows. It is decided again, but comes out otherwise with a peer or without the journal."""
        unwritten_until = max([got.time, *(end for _, end in self.during(["unread"], got.host, got.time, got.time))])
        kills = [begin for begin, _ in self.during(["killed"], got.host, got.time, unwritten_until + 0.05)]
        kills = [begin for begin in kills if begin >= got.time]
        return any(self.story.hosts > 1 or self.during(["unread"], got.host, got.time, begin) for begin in kills)

    def _held_beside(self, receiver, name, messages):
        """Two hosts do not withdraw an earthquake that one of them holds, unless receivers surely keep its other event."""
        twins = [other for other in self.world.events if other != name and self._same_place(name, other)]
        twins = [other for other in twins if self.may_alert(other, self.run.now)]
        kept = {self.event_of(got) for got in beliefs(messages).values() if not got.cancels}
        is_plain = not any(spans for spans in self.run.spans.values()) and not any(
            each.kind == "reload" for each in self.story.steps
        )
        return [other for other in twins if not (is_plain and (receiver == "phones" or other in kept))]

    def _is_alone(self, got):
        start, peer = got.time - 12, 1 - got.host
        parted = self.during(["cut"], None, start, got.time) or self.during((*_AWAY, "unread"), peer, start, got.time)
        missed = self.anywhere((*_AWAY, "mute", "unread"), 0, got.time) or self.during(["cut"], None, 0, got.time)
        return self.story.hosts > 1 and bool(parted and missed)

    def _same_place(self, one, other):
        return self.world.events[one].place == self.world.events[other].place

    # The rules.

    def _no_false_cancellation(self, receiver, got):
        pasts = self.states(self.known_since(got), got.time)
        if receiver != "phones":
            names = self.namesakes(got)[-1:] if got.serial else self._may_be_meant(receiver, got)
            if self._is_alone(got):
                # A host may know as one event what its peer knows as two, and has then cancelled its own.
                names += [other for other in pasts[-1][1] if self._same_place(other, names[0])]
            if all(self.must_stand(name, past, got.time, got.serial) for past in pasts for name in names):
                raise Broken(1, f"at {got.time:.2f}, {receiver} got {got}, though {names[0]} stands")
            return
        for name in pasts[0][1]:
            last = self.last_alerts(name, got.time)
            is_known = any(self.is_sure(each, name) and each.joined < got.time - 0.6 for each in last)
            if is_known and all(self.must_stand(name, past, got.time) for past in pasts):
                for cell in got.subjects:
                    if all(cell in called_for(each) for each in last):
                        raise Broken(
                            1, f"at {got.time:.2f}, the cell {cell} was told 'cancelled' under {name}'s warning"
                        )

    def _belief_is_true(self, receiver, messages):
        if receiver == "siren":
            return
        for subject, got in beliefs(messages).items():
            if got.cancels:
                continue
            names = [self.event_of(got)]
            if receiver == "phones":
                events = self.world.events
                names += [n for n in events if any(subject in called_for(e) for e in self.may_alert(n, self.run.now))]
            if self._may_be_overwritten(receiver, names[0]) or self._may_be_forgotten(got):
                continue
            if self.story.hosts > 1:
                names += self._held_beside(receiver, names[0], messages)
            if all(map(self.must_fall, names)):
                raise Broken(2, f"{receiver} is left with {got}, though {names[0]} is withdrawn")

    def _no_forbidden_warning(self, receiver, got):
        estimate, said = self.world.estimates[got.serial], f"at {got.time:.2f}, {receiver} got {got}"
        if self.during(["mute"], got.host, got.time, got.time):
            raise Broken(3, f"{said} under a mute")
        was_away = self.during((*_AWAY, "killed"), got.host, estimate.time - 0.1, got.time)
        muted = self.during(["mute"], got.host, estimate.joined + 0.7, got.time - 0.2)
        if muted and not was_away and receiver != "phones":
            if any(begin < estimate.joined and not was_away for begin, _ in muted):
                raise Broken(3, f"{said}, which a mute had held back")
        if was_away and self.anywhere(["clock"], 0, got.time):
            return  # across a restart or a gap, age is by the wall clock
        # What was missed may have lain in the database for maxAge, and then has maxAge to leave.
        if got.time - estimate.time > MAX_AGE_S * (2 if was_away else 1) + 0.1:
            raise Broken(3, f"{said}, which was {got.time - estimate.time:.0f} s old")
        withdrawn = (
            past[1][self.event_of(got)] for past in self.states(estimate.time, got.time) if estimate.event in past[1]
        )
        if not self.anywhere((*_AWAY, "unread"), 0, got.time) and estimate.event == self.event_of(got):
            if all(state == "not existing" for state, _ in withdrawn):
                raise Broken(1, f"{said}, though its event was withdrawn before it came")

    def _nothing_fresh_is_lost(self, receiver, messages):
        for estimate in self.world.estimates.values():
            if (by := self._deadline(receiver, estimate)) is None:
                continue
            name, arrived = estimate.event, [got for got in messages if got.time <= by]
            peers = [name] if self.story.hosts == 1 else [n for n in self.world.events if self._same_place(n, name)]
            later = [
                each
                for n in peers
                for each in self.may_alert(n, by)
                if (each.joined or by) >= estimate.time - (self.story.hosts - 1) * 12
            ]
            if receiver == "phones":
                told = {cell: 0 if got.cancels else got.band for cell, got in beliefs(arrived, highest=True).items()}
                served = all(
                    told.get(cell, 0) >= min(called_for(each).get(cell, 0) for each in later)
                    for cell in called_for(estimate)
                )
            elif receiver == "chat":
                served = any(not got.cancels and self.event_of(got) in peers for got in beliefs(arrived).values())
            else:
                exact = self.story.hosts == 1 and not self.anywhere((*_AWAY, "unread"), estimate.time, by)
                serials = [estimate.serial] if exact else [each.serial for each in later]
                served = any(got.serial in serials and not got.cancels for got in arrived)
            if not served:
                raise Broken(3, f"estimate {estimate.serial} of {name} had not reached {receiver} by {by:.2f}")

    def _deadline(self, receiver, estimate):
        """By when it must have arrived, if the story lets it."""
        start, hosts = estimate.joined, range(self.story.hosts)
        if estimate.magnitude <= MARGINAL or start is None or start - estimate.time > 2:
            return None
        for rank in hosts:
            troubles = self.during(["fail"], receiver, start - _RECOVERY_S, start + MAX_AGE_S)
            troubles += self.during((*_AWAY, "killed", "unread"), rank, estimate.time - 2, start + MAX_AGE_S)
            by = start + (0.7 if self.story.hosts == 1 else 3)
            for begin, end in sorted(troubles):
                by = max(by, end + _RECOVERY_S) if begin <= by else by
            exists = all(states[estimate.event] == ("exists", False) for _, states, _ in self.states(start, by))
            stays = all(holders[estimate.serial] == estimate.event for _, _, holders in self.states(start, by))
            unsteady = self.anywhere(["clock"], 0, by) and self.anywhere((*_AWAY, "killed"), 0, by)
            if exists and stays and by < estimate.time + MAX_AGE_S - 1 and not unsteady:
                if not self.during(["mute"], rank, estimate.time - 0.1, by):
                    return by
        return None

    def _order_is_kept(self, receiver, messages):
        if self.story.hosts > 1:  # hosts that do not hear each other number by themselves
            return
        firsts = list({got[2:]: got for got in reversed(messages)}.values())[::-1]
        firsts.sort(key=lambda got: got.time)
        last = {}
        for got in firsts:
            if (
                receiver == "cap"
                and not got.cancels
                and last.setdefault((got.subjects, self.event_of(got)), got).serial != got.serial
            ):
                if not self.anywhere(["unread"], 0, got.time):
                    raise Broken(4, f"cap got two messages as {got.subjects[0]}")
            if got.number is None:
                continue
            before, last[name] = last.get(name := self.event_of(got)), got
            # What goes before the journal is read cannot know its number. ShakeAlert counts what is known to have arrived.
            is_unnumbered = self.anywhere(["unread"], 0, got.time)
            if before and not is_unnumbered and got.number < before.number + (receiver == "webhook"):
                raise Broken(4, f"at {got.time:.2f}, {receiver} got {got} after {before}")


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


def gist(run):
    """What each receiver got, without copies, times and the grouping of cells."""
    found = {}
    for name, receiver in run.receivers.items():
        for got in receiver.got:
            for subject in got.subjects if name == "phones" else [got.event_id]:
                said = "cancelled" if got.cancels else got.band if name == "phones" else got.serial
                told = found.setdefault((name, subject), [])
                since = told[len(told) - told[::-1].index("cancelled") :] if "cancelled" in told else told
                # A cancellation of nothing is a copy too: it may follow an alert that never left.
                if since if got.cancels else said not in since:
                    told.append(said)
    return found


def compare(rule, plain, changed):
    one, other = gist(plain), gist(changed)
    for key in sorted(one.keys() | other.keys()):
        if one.get(key, []) != other.get(key, []):
            change = "the restart" if rule == 5 else "the other order of a merge's notifiers"
            raise Broken(rule, f"{key[0]} got {other.get(key)} for {key[1]}, but without {change} {one.get(key)}")

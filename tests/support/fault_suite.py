"""The faults that every sender must come through, in process, with the real lane and a real receiver.

A sender's test file subclasses `FaultSuite` as `Test...`, and gives it a fixture `rig` that returns a `Rig`.
"""

import logging
import time
from dataclasses import replace
from datetime import datetime, timezone
from uuid import uuid4

import pytest

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.model import Fate
from tests.support.common import wait_for
from tests.support.events import an_alert, configuration
from tests.support.in_process import RunningDestination

SLOW_S = 0.8
# No alert expires, however slow the machine is.
PATIENT = {"ActiveMQ.activate": False, "maxAge": 600}


class Rig:
    """One destination, the receiver behind it, and ways to make that misbehave."""

    settings = None
    """A dict of options. The first of its last destination is the one under test."""

    secrets = ()
    """Texts that no log line and no delivery's detail may hold."""

    max_copies = 2

    retries_without_credentials = True
    """False where a refused login is final. The alert must then be reported as failed, not lost in silence."""

    def destination(self):
        chosen = configuration(PATIENT | self.settings)
        return Destinations(Formats(chosen), offline=False).of(chosen.destinations[-1])[0]

    def offer(self, trial, alert):
        trial.offer(alert)

    def received(self):
        """The bytes of every message that the receiver took, repeats included."""
        raise NotImplementedError

    def copies(self, alert):
        """How often the alert has arrived. Override it where an alert is several messages, or lacks the event's ID."""
        return sum(alert.event_id.encode() in body for body in self.received())

    def slow(self, seconds):
        """From now on the receiver takes each message at once, but answers so much later."""
        raise NotImplementedError

    def hang(self):
        """The next attempt never gets an answer, while attempts on other connections work."""
        raise NotImplementedError

    def has_hung(self):
        """Whether the attempt has met the hang. Override it where requests overlap, and a newer one could meet it."""
        return True

    def end_hang(self):
        """Cut the hung attempt off. Override it where a sender must not repeat what may still arrive."""

    def refuse(self):
        """Nothing is taken until `heal`."""
        raise NotImplementedError

    def fail_partly(self):
        """The next alert gets halfway: some of its messages or recipients fail once, or its confirmation is lost."""
        raise NotImplementedError

    def lose_credentials(self):
        """The login or token that worked so far is refused until `heal`."""
        raise NotImplementedError

    def heal(self):
        raise NotImplementedError


class Trial(RunningDestination):
    """A running lane for a rig, and how its alerts ended."""

    def __init__(self, rig):
        super().__init__(PATIENT, rig.destination())
        self.rig, self.alerts = rig, []

    def send(self, value=5.0):
        """Each alert is of another earthquake, far from the last, so that none supersedes or repeats another."""
        alert = an_alert(1, value, event=f"quake{uuid4().hex[:12]}", longitude=7.0 + 10 * len(self.alerts))
        origin = replace(alert.update.origin, time=datetime.now(timezone.utc))
        alert = replace(alert, update=replace(alert.update, origin=origin), issued=time.time())
        self.alerts.append(alert)
        self.rig.offer(self, alert)
        return alert

    def fate(self, alert):
        """None until it has ended."""
        fates = (each.fate for each in self.deliveries if each.event_key == alert.event_key)
        return next((fate for fate in fates if fate is not Fate.SENDING), None)

    def wait_until_delivered(self, *alerts):
        for alert in alerts:
            fate = wait_for(lambda a=alert: self.fate(a), lambda: f"an ending; the problem: {self.lane.problem!r}")
            assert fate is Fate.DELIVERED, self.deliveries
            wait_for(lambda a=alert: self.rig.copies(a), "a delivered alert to be at the receiver")

    def wait_for_problem(self):
        return wait_for(lambda: self.lane.problem, "the destination to report a problem")

    def check_copies(self):
        """A last alert goes first, behind which any repeats have arrived."""
        self.wait_until_delivered(self.send())
        copies = [self.rig.copies(alert) for alert in self.alerts]
        assert max(copies) <= self.rig.max_copies, copies


class FaultSuite:
    """Name each fault that does not exist for a sender, with the reason: `class TestX(FaultSuite, hang="...")`."""

    def __init_subclass__(cls, **absent):
        for fault, reason in absent.items():
            assert reason and hasattr(FaultSuite, f"test_{fault}"), fault
            setattr(cls, f"test_{fault}", None)

    @pytest.fixture
    def trial(self, rig, caplog):
        """One alert has gone already, so that each fault meets a destination that worked."""
        caplog.set_level(logging.DEBUG, "sceewlog")
        trial = Trial(rig)
        try:
            trial.wait_until_delivered(trial.send())
            yield trial
        finally:
            trial.close()
        records = [*caplog.get_records("setup"), *caplog.get_records("call"), *caplog.records]
        said = "\n".join([*map(logging.Formatter().format, records), *(each.detail for each in trial.deliveries)])
        assert [secret for secret in rig.secrets if secret in said + trial.lane.problem] == []
        assert not [each for each in records if each.exc_info and each.name.startswith("sceewlog")], said

    def test_slow_answer(self, rig, trial):
        rig.slow(SLOW_S)
        trial.wait_until_delivered(trial.send(), trial.send())
        trial.check_copies()

    def test_hang(self, rig, trial):
        """A rig whose time-out is long shows that the newer alert does not wait for it."""
        rig.hang()
        older = trial.send()
        wait_for(rig.has_hung, "the hang")
        trial.wait_until_delivered(trial.send())
        rig.end_hang()
        trial.wait_until_delivered(older)
        trial.check_copies()

    def test_refusal(self, rig, trial):
        rig.refuse()
        older = trial.send()
        trial.wait_for_problem()
        newer = trial.send()
        assert (trial.fate(older), rig.copies(older)) == (None, 0)
        rig.heal()
        trial.wait_until_delivered(newer, older)
        trial.check_copies()
        wait_for(lambda: not trial.lane.problem, lambda: f"the end of {trial.lane.problem!r}")

    def test_partial_failure(self, rig, trial):
        rig.fail_partly()
        older, newer = trial.send(), trial.send()
        trial.wait_until_delivered(newer, older)
        trial.check_copies()

    def test_lost_credentials(self, rig, trial):
        assert rig.secrets
        rig.lose_credentials()
        older = trial.send()
        self.wait_for_refused_login(rig, trial)
        if not rig.retries_without_credentials:
            assert wait_for(lambda: trial.fate(older)) is Fate.FAILED
        assert trial.fate(older) is not Fate.DELIVERED and not rig.copies(older)
        rig.heal()
        trial.wait_until_delivered(trial.send(), *([older] if rig.retries_without_credentials else []))
        trial.check_copies()

    def wait_for_refused_login(self, rig, trial):
        """Override it to wait for the server's own words."""
        trial.wait_for_problem()

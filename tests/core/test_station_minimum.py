"""A profile's minStations, beside the rule stationMagNumber."""

import json

import pytest

from sceewlog.config.advice import advice
from sceewlog.errors import InputError
from tests.support.common import DATA
from tests.support.events import configuration, decide, make_decider

KEY = "RegFilters.profile.global.minStations"


@pytest.mark.parametrize("written", ["2, 6:4", "6.0 : 4,2"])
@pytest.mark.parametrize(
    ("magnitude", "stations", "least"),
    [(5.0, None, 2), (5.0, 1, 2), (5.0, 2, None), (5.99, 2, None), (6.0, 3, 4), (6.0, 4, None), (7.4, 1, 4)],
)
def test_the_minimum_rises_with_the_magnitude(written, magnitude, stations, least):
    decision = decide(make_decider({KEY: written}), 1, magnitude, stations=stations)
    assert bool(decision.alert) == (least is None)
    assert least is None or f"station count {stations or 0} is below minStations {least} " in decision.reason


def test_a_minimum_from_a_magnitude_up_leaves_smaller_ones_alone():
    assert decide(make_decider({KEY: "6:4"}), 1, 5.0, stations=None).alert


@pytest.mark.parametrize("written", ["two", "-1", "2.5", "2, 3", "2, 6,5:4", "6:4, 6.0:5", "6:", "MVS:2", "2; 6:4"])
def test_a_wrong_minimum_is_refused_by_its_key(written):
    with pytest.raises(InputError, match=KEY):
        configuration({KEY: written})


@pytest.mark.parametrize("name", ["e.xml", "mixed.xml"])
def test_a_growing_earthquake_is_not_frozen(run, name):
    settings = {KEY: 2, "ActiveMQ.activate": False, "destinations": "web", "destination.web.type": "webhook"}
    done = run("--playback", DATA / "failing/station-minimum-freezes" / name, settings=settings)
    assert json.loads(done.messages("web")[-1])["features"][0]["properties"]["magnitude"] == 7.2


@pytest.mark.parametrize(("rules", "warns"), [("stationMagNumber", True), ("magThresh", False)])
def test_the_check_warns_of_the_rule_that_freezes(rules, warns):
    chosen = configuration({"magAssociation.activate": True, "magAssociation.priority": rules})
    assert any("minStations" in each for each in advice(chosen)) == warns

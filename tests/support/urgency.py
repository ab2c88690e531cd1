"""Holds the live display's `assess` to its rules in seeded, synthetic situations."""

import random
from collections import Counter

NOW, SITE, SPEEDS = 1000, {"lat": 0, "lon": 0}, {"p": 6, "s": 3.5}
ACTIONS = ["none", "after", "ready", "cover"]
_ASSESS = """
const [situations, site, speeds, now] = arguments;
const brief = ({ quake, state, advice, level, seconds }) => ({ ...quake, state, advice, level, seconds });
return situations.map((groups) => {
  const at = (groups) => module.assess(groups, site, speeds, now, false);
  const { state, leading, current } = at(groups);
  return {
    state,
    leading: leading?.quake.key,
    reversed: at(groups.map((group) => group.toReversed()).toReversed()).leading?.quake.key,
    shown: current.map((each) => each.quake.key),
    alone: groups.flat().flatMap((quake) => at([[quake]]).current.map(brief)),
  };
})"""


def _situation(seed):
    """Groups of events that are taken for one earthquake. As on the server, a cancelled event is in no company."""
    chance, groups = random.Random(seed), []
    for group in range(chance.randint(1, 4)):
        is_test, is_cancelled = chance.random() < 0.2, chance.random() < 0.2
        groups.append(
            [
                {
                    "key": f"{group}.{member}",
                    "test": is_test,
                    "cancelled": is_cancelled,
                    "stage": "cancel" if is_cancelled else chance.choice(["alert"] * 4 + ["correction", "follow-up"]),
                    "magnitude": chance.randint(40, 85) / 10,
                    "originTime": NOW - chance.expovariate(1 / 40),
                    "until": NOW + chance.uniform(-10, 100),
                    "epicentre": {"lat": chance.uniform(-2, 2), "lon": chance.uniform(-1, 1)},
                    "depthKm": 10,
                    "rupture": [],
                    "intensityByKm": [[0, chance.uniform(1, 9)]],
                }
                for member in range(1 if is_cancelled else chance.choice([1, 1, 2, 3]))
            ]
        )
    return groups


def _check(result, met):
    events = {each["key"]: each for each in result["alone"]}
    assert result["leading"] == result["reversed"], "the order of arrival does not matter"
    assert {key.partition(".")[0] for key in result["shown"]} == {key.partition(".")[0] for key in events}
    if not events:
        assert result["state"] == "quiet"
        return
    leader = events[result["leading"]]
    precedence = [("alert", False), ("cancelled", False), ("drill", True), ("cancelled", True), ("ended", False)]
    present = [(each["state"], each["test"]) for each in events.values()]
    assert (result["state"], leader["test"]) == next((each for each in precedence if each in present), ("ended", True))
    met[result["state"]] += 1
    if result["state"] not in ("alert", "drill"):
        assert leader["seconds"] is None, "nothing counts down"
        return
    rivals = [each for each in events.values() if each["state"] == leader["state"]]
    assert leader["advice"] == max((each["advice"] for each in rivals), key=ACTIONS.index)
    coming = [each for each in rivals if each["seconds"] > 0]
    if leader["seconds"] <= 0:
        assert all(each["level"] < leader["level"] for each in coming), "what is to come, and as strong, leads"
        met["stronger shaking stays"] += bool(coming)
    else:
        alike = [each for each in coming if each["advice"] == leader["advice"] and each["key"] in result["shown"]]
        assert leader["seconds"] == min(each["seconds"] for each in alike), "the countdown never promises too much"
        met["what is to come overtakes"] += len(coming) < len(rivals)


def check_urgency(page, count=1500):
    situations, met = [_situation(seed) for seed in range(count)], Counter()
    for seed, result in enumerate(page.call("situation.js", _ASSESS, situations, SITE, SPEEDS, NOW)):
        try:
            _check(result, met)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}: {result}") from error
    assert len(+met) == 6, f"some kind of situation never arose: {met}"

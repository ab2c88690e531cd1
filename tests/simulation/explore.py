"""Tries stories, and tells a failing one as briefly as it can be told."""

from dataclasses import replace

from tests.simulation.oracle import Oracle, compare
from tests.simulation.run import Run
from tests.simulation.story import draw
from tests.simulation.truth import Broken


def play(story):
    """All rules but 5 and 6. Raises Broken."""
    Oracle(run := Run(story)).check()
    return run


def restart_changes_nothing(story):
    compare(
        5,
        Run(replace(story, steps=tuple(each for each in story.steps if each.kind not in ("kill", "stop")))),
        Run(story),
    )


def order_changes_nothing(story):
    if any(each.kind == "merge" for each in story.steps):
        compare(6, Run(story), Run(replace(story, merge_order=1)))


def breach(seed, hosts):
    """The trial, the story and the error if that seed breaks a rule."""
    story = draw(seed, hosts)
    trials = [(play, story)]
    if hosts == 1:
        trials += [(restart_changes_nothing, story.calm().restarted()), (order_changes_nothing, story.calm())]
    return next(((trial, each, error) for trial, each in trials if (error := _breach(trial, each))), None)


def failure(seed, hosts):
    """The story of that seed if it breaks a rule, or nothing."""
    found = breach(seed, hosts)
    return _told(found[0], _shortened(*found)) if found else ""


def _breach(trial, story):
    try:
        trial(story)
    except Broken as error:
        return error
    return None


def _shortened(trial, story, broken):
    while True:
        steps, names = story.steps, story.receivers
        shorter = [replace(story, receivers=(name,)) for name in names if len(names) > 1]
        shorter += [replace(story, steps=steps[:at] + steps[at + 1 :]) for at in reversed(range(len(steps)))]
        found = next((each for each in shorter if (error := _breach(trial, each)) and error.rule == broken.rule), None)
        if found is None:
            return story
        story = found


def _told(trial, story):
    run = Run(story)
    ids = ", ".join(f"{name} is {event.id}" for name, event in run.world.events.items())
    arrivals = sorted((got.time, f"{name} gets {got}") for name, each in run.receivers.items() for got in each.got)
    lines = [f"{time:7.2f}  {text}" for time, text in arrivals]
    lines = lines if len(lines) < 16 else [*lines[:7], "     ...", *lines[-8:]]
    return "\n".join([str(story), f"What arrived ({ids}):", *lines, str(_breach(trial, story))])

"""Synthetic events with their deliveries, written into a `WrittenJournal`."""

from dataclasses import replace

from sceewlog.model import Alert, Delivery, Event, Fate, Kind, Outcome
from sceewlog.store import schema
from sceewlog.store.records import Writer

RIDGECREST, MEXICALI = {"latitude": 35.77, "longitude": -117.6}, {"latitude": 32.3, "longitude": -115.3}


def ended(journal, alert, detail="", latency_s=0.5, notes=(), **fates):
    """Each further argument names a destination, and has the alert's fate there."""
    for name, fate in fates.items():
        ending = Fate(fate), alert.issued + latency_s, latency_s, detail, int(fate == "delivered"), notes
        journal.write([Delivery(name, alert.event_key, alert.number, *ending)])
    return alert


def altered(journal, event, value, changes, **options):
    (decision,) = journal.decide(event, value, **options)
    outcome = Outcome.FOLLOW_UP if changes.get("kind") is Kind.FOLLOW_UP else Outcome.ALERT
    update = None if outcome is Outcome.FOLLOW_UP else decision.update
    alert = replace(decision.alert, **changes)
    journal.write([replace(decision, outcome=outcome, update=update, alert=alert)])
    return alert


def by_hand(journal, event, value, test, **options):
    (decision,) = journal.decide(event, value, **options)
    update = replace(decision.update, event=Event(event, generation=-1 - test))
    alert = Alert(update, 1, decision.time, test=test)
    journal.write([replace(decision, event_key=alert.event_key, update=update, alert=alert)])
    return alert


def calm(journal, event, kind, value, warned=None, **options):
    return altered(journal, event, value, {"kind": kind, "warned_magnitude": warned}, **options)


def withheld(journal, event, value, **options):
    (decision,) = journal.decide(event, value, **options)
    reason = f"profile global: magnitude {value} is below magThresh 4"
    journal.write([replace(decision, outcome=Outcome.WITHHELD, alert=None, reason=reason)])


def cancelled(journal, event):
    return next(each.alert for each in journal.cancel(event) if each.alert)


def a_night(journal):
    """An alerted M 7.0 that was revised, 60 small events after it, and then one of each other kind."""
    first = journal.quake("smi:eew/big", 7.4, ago_s=9000, decided_ago_s=8994, **RIDGECREST).alert
    ended(journal, first, phones="delivered", siren="delivered")
    ended(journal, first, "403 Forbidden: the key has expired", hook="failed")
    ended(journal, calm(journal, "smi:eew/big", Kind.CORRECTION, 6.8, 7.4, decided_ago_s=8993), phones="delivered")
    ended(journal, calm(journal, "smi:eew/big", Kind.FOLLOW_UP, 6.9, 7.4, decided_ago_s=8600), phones="delivered")
    for number in range(60):
        withheld(journal, f"small{number}", 2 + number % 10 / 10, ago_s=8000 - 100 * number, latitude=38 + number / 20)
    ghost = journal.quake("ghost", 6.1, ago_s=900, decided_ago_s=894, latitude=37.8, longitude=-122.3).alert
    ended(journal, ghost, phones="delivered", siren="delivered", hook="delivered")
    ended(journal, ended(journal, cancelled(journal, "ghost"), phones="delivered"), "500 Server Error", hook="failed")
    muted = journal.quake("muted", 6.9, ago_s=600, decided_ago_s=594, **MEXICALI).alert
    ended(journal, muted, "all alerts are muted", phones="muted", siren="muted", hook="muted")
    drill = altered(journal, "drill", 7.8, {"test": True}, ago_s=300, decided_ago_s=294, latitude=33.4)
    ended(journal, drill, phones="delivered")
    well = {"problem": "", "waiting": 0, "last_latency_s": 0.5}
    rows = [
        well | {"name": name, "type": kind, "counts": {"delivered": 4, "failed": 2 * (name == "hook")}}
        for name, kind in (("phones", "push"), ("siren", "script"), ("hook", "webhook"))
    ]
    journal.report(destinations=rows)


def many_events(journal, count, updates=10):
    """Copies of one withheld and one alerted event, a minute apart. Every fifth is alerted, at three destinations."""
    models = []
    for name, value in (("QUIET", 2.5), ("LOUD", 6.0)):
        entries = [each for _ in range(updates) for each in journal.decide(name, value)]
        if value < 4:
            entries = [replace(each, outcome=Outcome.WITHHELD, alert=None) for each in entries]
        alerts = [each.alert for each in entries if each.alert]
        entries += [Delivery(to, name, each.number, Fate.DELIVERED, 0, 0.1, "", 1) for each in alerts for to in "abc"]
        models.append((name, list(Writer("sceewlog").rows(entries))))
    tables = {}
    for number in range(count):
        (model, rows), name = models[number % 5 == 0], f"ev{number}"
        for table, row in rows:
            own = {"event_key": schema.key_of(name), "event_id": name, "time": row["time"] - 60 * (count - number)}
            if "data" in row:
                own["data"] = row["data"].replace(model, name).replace(":35.77,", f":{33 + number % 997 / 200},")
            tables.setdefault(table, []).append(row | own)
    with journal.database.engine.begin() as connection:
        for table, rows in tables.items():
            connection.execute(table.insert(), rows)

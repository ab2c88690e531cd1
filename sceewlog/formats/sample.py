"""A made-up alert for trying formats out before a real one comes. It is never sent."""

from datetime import datetime, timedelta, timezone

from sceewlog.model import Alert, Arrival, Comment, Creation, Event, Magnitude, Origin, Phases, Pick, Update


def sample_alert() -> Alert:
    time = datetime(2024, 3, 9, 14, 5, 20, 250000, tzinfo=timezone.utc)
    later = time + timedelta(seconds=7)
    creation = Creation("AGENCY", "author@host", later)
    update = Update(
        key="sample",
        time=later,
        event=Event("sample", creation=creation),
        origin=Origin("sample/origin", time, -34.9, 138.6, 10.0, 0.4, 3.0, 4.0, 5.0, "automatic", creation),
        magnitude=Magnitude("sample/magnitude", "sample/origin", "Mfd", 5.5, 0.2, 9, creation),
        depth_km=10.0,
        region="Sample region",
        phases=Phases((Arrival("sample/origin", "sample/pick", "P"),), (Pick("sample/pick", time, "XX", "STA"),)),
        comments=(Comment("sample/magnitude", "likelihood", "0.9", creation),),
        likelihood=0.9,
        rupture_length_km=5.0,
        rupture_strike_deg=120.0,
    )
    return Alert(update, 1, later.timestamp(), test=True)

"""The CAP message that is sent where no template is configured."""

from sceewlog.config.format_options import CapSettings
from sceewlog.formats.cap.facts import INSTRUCTIONS, URGENCIES, Facts
from sceewlog.formats.cap.validity import NAMESPACE
from sceewlog.formats.xmltext import DECLARATION, decimal, escape, optional
from sceewlog.times import cap_time, iso, iso_short

_WORDS = {
    "en": {
        "event": "Earthquake",
        "magnitude": "Magnitude",
        "time": "Date and Time",
        **INSTRUCTIONS,
        "before cancel": "Cancelled: ",
        "before correction": "Correction: ",
        "before follow-up": "Reviewed: ",
        "contour": "Intensity {:g} (MMI) or more",
    },
    "es": {
        "event": "Sismo",
        "magnitude": "Magnitud",
        "time": "Fecha y Hora",
        "warning": "Aléjese de ventanas y de objetos que puedan caer. Agáchese, cúbrase y sujétese.",
        "before cancel": "Cancelado: ",
        "before correction": "Corrección: ",
        "before follow-up": "Revisado: ",
        "correction": "La estimación se ha reducido. Si siente la sacudida, protéjase.",
        "follow-up": "El sismo ha terminado. Puede haber réplicas.",
        "cancel": "La alerta anterior queda retirada.",
        "contour": "Intensidad {:g} (MMI) o más",
    },
}


def built_in_message(facts: Facts, settings: CapSettings, sent: str, city_headline: bool) -> str:
    update, step = facts.update, facts.step
    values = (
        ("magnitudeCreationTime", iso_short(update.time)),
        ("originTime", iso_short(update.origin.time)),
        ("magnitude", decimal(update.magnitude.value)),
        ("latitude", decimal(update.origin.latitude)),
        ("longitude", decimal(update.origin.longitude)),
        ("depth", decimal(update.depth_km)),
        ("status", escape(f"{update.origin.mode or 'automatic'} solution")),
    )
    parameters = "".join(
        [f"    <parameter><valueName>{name}</valueName><value>{value}</value></parameter>\n" for name, value in values]
    )
    circle = f"{update.origin.latitude:.4f},{update.origin.longitude:.4f} {facts.radius_km:.1f}"
    common = f"{parameters}    <area><areaDesc>{escape(facts.region)}</areaDesc><circle>{circle}</circle></area>\n"
    expires = f"    <expires>{cap_time(facts.expires)}</expires>\n" if settings.lifecycle else ""
    addresses = optional("addresses", settings.addresses or "receivers") if settings.scope == "Private" else ""
    return (
        f'{DECLARATION}<alert xmlns="{NAMESPACE}">\n'
        f"  <identifier>{escape(facts.identifier)}</identifier>\n  <sender>{escape(facts.sender)}</sender>\n"
        f"  <sent>{sent}</sent>\n  <status>{facts.status}</status>\n  <msgType>{step.type}</msgType>\n"
        f"  <scope>{settings.scope}</scope>{addresses}{optional('references', ' '.join(step.references))}\n"
        f"{_info(facts, 'en', city_headline, expires, common)}{_info(facts, 'es', city_headline, expires, common)}"
        "</alert>\n"
    )


def _info(facts: Facts, language: str, city_headline: bool, expires: str, common: str) -> str:
    update, step, words = facts.update, facts.step, _WORDS[language]
    magnitude = f"{words['magnitude']} {update.magnitude.value:.1f}"
    if city_headline:
        headline = f"{update.agency}/{words['event']} {magnitude}, {facts.place(language)}"
    else:
        headline = f"{update.agency} {magnitude} {words['time']} (UTC): {iso(update.origin.time, 3).replace('T', ' ')}"
    contours = "".join(
        f"    <area><areaDesc>{words['contour'].format(mmi)}</areaDesc>{polygons}</area>\n"
        for mmi, polygons in facts.polygons
    )
    return (
        f"  <info>\n    <language>{language}-US</language>\n    <category>Geo</category>\n"
        f"    <event>{words['event']}</event>\n    <urgency>{URGENCIES[step.says]}</urgency>\n"
        f"    <severity>{step.severity.value}</severity>\n    <certainty>{step.certainty.value}</certainty>\n{expires}"
        f"    <headline>{words.get(f'before {step.says}', '')}{escape(headline.lstrip(' /'))}</headline>\n"
        f"    <instruction>{words[step.says]}</instruction>\n"
        f"{common}{contours}  </info>\n"
    )

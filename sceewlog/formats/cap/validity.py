"""CAP 1.2's structure and rules, for checking what a template makes."""

import re

from lxml import etree

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"

# Children in order: ? is optional, * any number, + at least one.
_PAIR = "valueName value"
_CHILDREN = {
    "alert": "identifier sender sent status msgType source? scope restriction? addresses? code* note? references?"
    " incidents? info*",
    "info": "language? category+ event responseType* urgency severity certainty audience? eventCode* effective? onset?"
    " expires? senderName? headline? description? instruction? web? contact? parameter* resource* area*",
    "area": "areaDesc polygon* circle* geocode* altitude? ceiling?",
    "resource": "resourceDesc mimeType size? uri? derefUri? digest?",
    "eventCode": _PAIR,
    "parameter": _PAIR,
    "geocode": _PAIR,
}
_TIME = r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])T([01]\d|2[0-3]):[0-5]\d:[0-5]\d[-+](0\d|1[0-4]):[0-5]\d"
_TOKEN = r"[^\s,<&]+"
_DECIMAL = r"[-+]?\d+(\.\d+)?"
_POINT = r"[-+]?([0-8]?\d(\.\d+)?|90(\.0+)?),[-+]?((1[0-7]\d|\d\d?)(\.\d+)?|180(\.0+)?)"
_CHOICES = {
    "status": "Actual|Exercise|System|Test|Draft",
    "msgType": "Alert|Update|Cancel|Ack|Error",
    "scope": "Public|Restricted|Private",
    "category": "Geo|Met|Safety|Security|Rescue|Fire|Health|Env|Transport|Infra|CBRNE|Other",
    "responseType": "Shelter|Evacuate|Prepare|Execute|Avoid|Monitor|Assess|AllClear|None",
    "urgency": "Immediate|Expected|Future|Past|Unknown",
    "severity": "Extreme|Severe|Moderate|Minor|Unknown",
    "certainty": "Observed|Likely|Possible|Unlikely|Unknown",
}
_CONTENT = {
    **{name: (choices, "one of " + choices.replace("|", ", ")) for name, choices in _CHOICES.items()},
    **dict.fromkeys(("sent", "effective", "onset", "expires"), (_TIME, "like 2024-03-09T14:05:27-00:00")),
    **dict.fromkeys(("identifier", "sender"), (_TOKEN, "without spaces, commas, < and &")),
    **dict.fromkeys(("altitude", "ceiling"), (_DECIMAL, "a number")),
    "size": (r"\d+", "a whole number"),
    "language": (r"([A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*)?", "a language code such as en-AU"),
    "circle": (rf"\s*{_POINT} \d+(\.\d+)?\s*", "latitude,longitude radius"),
    "polygon": (rf"\s*({_POINT})(\s+{_POINT}){{2,}}\s+\1\s*", "four or more points, the last equal to the first"),
}


def check(root: etree._Element) -> None:
    """Raises ValueError with the first fault."""
    if root.tag != f"{{{NAMESPACE}}}alert":
        raise ValueError(f"the root must be <alert> in the namespace {NAMESPACE}")
    _check_element(root, "alert")
    text = {_name(child): child.text or "" for child in root}
    for name, value, needs in (
        ("scope", "Private", "addresses"),
        ("scope", "Restricted", "restriction"),
        ("msgType", "Update", "references"),
        ("msgType", "Cancel", "references"),
    ):
        if text[name] == value and not text.get(needs, "").strip():
            hint = "; put %ALERT_HISTORY% before <info>" if needs == "references" else ""
            raise ValueError(f"{name} {value} needs <{needs}>{hint}")


def _name(element: etree._Element) -> str:
    return str(element.tag).removeprefix(f"{{{NAMESPACE}}}")


def _check_element(element: etree._Element, name: str) -> None:
    where = f"<{name}> in line {element.sourceline}"
    if any(not str(key).startswith("{http://www.w3.org/2001/XMLSchema-instance}") for key in element.attrib):
        raise ValueError(f"{where} must have no attributes")
    if name not in _CHILDREN:
        pattern, allowed = _CONTENT.get(name, ("(?s).*", "text"))
        if len(element) or not re.fullmatch(pattern, element.text or ""):
            raise ValueError(f"{where} must be {allowed}, not {element.text!r:.80}")
        return
    if "".join([element.text or "", *(child.tail or "" for child in element)]).strip():
        raise ValueError(f"{where} must hold only elements, not text")
    children = list(element)
    for rule in _CHILDREN[name].split():
        wanted, found = rule.rstrip("?*+"), 0
        while children and children[0].tag == f"{{{NAMESPACE}}}{wanted}" and (not found or rule[-1] in "*+"):
            _check_element(children.pop(0), wanted)
            found += 1
        if not found and rule[-1] not in "?*":
            raise ValueError(f"{where} needs <{wanted}>" + (f" before <{_name(children[0])}>" if children else ""))
    if children:
        raise ValueError(f"<{_name(children[0])}> in line {children[0].sourceline} is unknown or out of order")

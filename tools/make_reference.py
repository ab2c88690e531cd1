"""Writes etc/defaults, etc/descriptions and docs/options.md from the option declarations."""

import textwrap
from dataclasses import replace
from pathlib import Path

from lxml import etree

from sceewlog.config.declare import PLACEHOLDER, all_options
from sceewlog.config.destination_options import TYPE_OPTIONS, CommonSettings
from sceewlog.config.format_options import CapSettings
from sceewlog.config.options import Settings

ROOT = Path(__file__).parent.parent
NOTICE = "Made from the option declarations by `make reference`."
DESTINATION = f"destination.{PLACEHOLDER}."
STRUCTURES = {
    "profile": {"type": "Alert Profile", "link": "RegFilters.profiles"},
    "destination": {"type": "Destination", "link": "destinations"},
    "dateFormat": {"type": "Date Format"},
    "numberFormat": {"type": "Number Format"},
    "text": {"type": "Threshold Text"},
}
SECTIONS = {
    "": "General",
    "magAssociation": "Association",
    "sameEarthquake": "The same earthquake",
    "RegFilters": "Profiles",
    "corrections": "Corrections",
    "followUp": "Follow-ups",
    "ActiveMQ": "ActiveMQ",
    "FCM": "FCM",
    "EEW": "Script and comment",
    "report": "Reports",
    "email": "Mail",
    "format": "Formats",
    "CAP": "CAP",
    "texts": "Texts",
    "shaking": "Shaking",
    "ShakeAlert": "ShakeAlert feed",
    "input": "Event files",
    "journal": "Journal",
    "archive": "Archive of sent messages",
    "metrics": "Metrics",
    "selftest": "Self-test",
    "watch": "Watched modules",
    "peer": "Two hosts",
    "serve": "sceewlog serve",
    "display": "Live display",
}
INTRODUCTION = f"""# Options

<!-- {NOTICE} -->

Files are read as in SeisComP: `etc/defaults/`, `etc/`, then `~/.seiscomp/` (or `$SEISCOMP_LOCAL_CONFIG`), in each
first `global.cfg` and then `sceewlog.cfg`. `--config-file` replaces all six, and `--key=value` overrides one option.
Paths may start with `~/` or hold `@ROOTDIR@`, `@DATADIR@`, `@CONFIGDIR@`, `@LOGDIR@`, `@SYSTEMCONFIGDIR@`,
`@DEFAULTCONFIGDIR@`, `@KEYDIR@` and `@HOMEDIR@`. Quote a text that has spaces, commas or `#`. `NAME` stands for a name
of your own. `sceewlog --check-config` shows the values in force.
"""


def defaults():
    lines = [f"# {NOTICE}", "# Put your own values into etc/sceewlog.cfg or ~/.seiscomp/sceewlog.cfg."]
    for key, option in all_options(Settings):
        key = key.replace(f"profile.{PLACEHOLDER}.", "profile.global.")
        if PLACEHOLDER not in key:
            unit = f" Unit: {option.unit}." if option.unit else ""
            lines += ["", *textwrap.wrap(option.help + unit, 100, initial_indent="# ", subsequent_indent="# ")]
            lines.append(f"#{key} =" if option.default is None else f"{key} = {option.default or 2 * chr(34)}")
    return "\n".join(lines) + "\n"


def destination_options():
    """Each key once, as scconfig has one field for all types. Its text says what it means for which."""
    found = {}
    for name, section in (*TYPE_OPTIONS.items(), ("cap-file and the format cap1.2", CapSettings)):
        for key, option in all_options(section, DESTINATION):
            found.setdefault(key, {}).setdefault(option, []).append(name)
    for key, option in all_options(CommonSettings, DESTINATION):
        yield key, option, option.help
    for key, meanings in found.items():
        if len({(option.kind.type, option.unit) for option in meanings}) > 1:
            raise ValueError(f"{key} takes different kinds of value for different types; give each a key of its own")
        one_default = len({option.default for option in meanings}) == 1
        texts = {}
        for option, types in meanings.items():
            default = "" if one_default else f" Default: {option.default or 'none'}."
            texts.setdefault(option.help + default, []).extend(types)
        first = next(iter(meanings))
        text = " ".join(f"For {', '.join(types)}: {text}" for text, types in texts.items())
        yield key, first if one_default else replace(first, default=None), text


def description():
    root = etree.Element("seiscomp")
    root.append(etree.Comment(f" {NOTICE} "))
    module = etree.SubElement(root, "module", name="sceewlog", category="EEW")
    etree.SubElement(module, "description").text = "Sends earthquake early warning alerts, and reports on them."
    configuration = etree.SubElement(module, "configuration")
    for key, option in all_options(Settings):
        add_parameter(configuration, key, option, option.help)
    for key, option, text in destination_options():
        add_parameter(configuration, key, option, text)
    line = etree.SubElement(module, "command-line")
    for group, flag, argument, text in (
        ("Reports", "savedir", "path", "Directory to save reports to."),
        ("Mode", "playback", "", "Run without a database. With files: replay them, and contact nobody."),
        ("Mode", "check-config", "", "Check the configuration and show the settings in force."),
        ("Mode", "feed-only", "", "Run on the ShakeAlert feed alone."),
    ):
        entry = etree.SubElement(child(line, "group", name=group), "option", {"long-flag": flag})
        entry.attrib.update({"argument": argument} if argument else {})
        etree.SubElement(entry, "description").text = text
    return etree.tostring(root, pretty_print=True, xml_declaration=True, encoding="UTF-8").decode()


def child(parent, tag, **attributes):
    known = [each for each in parent.iterchildren(tag) if dict(each.attrib) == attributes]
    return known[0] if known else etree.SubElement(parent, tag, attributes)


def add_parameter(parent, key, option, text):
    *groups, name = key.split(".")
    for group in groups:
        if group == PLACEHOLDER:
            parent = child(parent, "struct", **STRUCTURES[parent.get("name")])
        else:
            parent = child(parent, "group", name=group)
    kind = option.kind
    attributes = {"name": name, "type": kind.type, "default": option.default, "unit": option.unit}
    attributes["values"] = ",".join(kind.choices) if kind.type == "string" else ""
    parameter = etree.SubElement(parent, "parameter", {name: value for name, value in attributes.items() if value})
    etree.SubElement(parameter, "description").text = text


def table(options):
    rows = ["| Option | Default | Meaning |", "|---|---|---|"]
    for key, option in options:
        default = " ".join(filter(None, [f"`{option.default}`", option.unit])) if option.default else ""
        limits = f" ({option.kind.allowed})" if option.kind.choices or " from " in option.kind.allowed else ""
        limits = "" if key.lower().endswith("port") else limits
        rows.append(f"| `{key}` | {default} | {option.help.removesuffix('.')}{limits}. |".replace("*", r"\*"))
    return "\n".join(rows)


def reference():
    by_section = {prefix: [] for prefix in SECTIONS}
    for key, option in all_options(Settings):
        by_section[key.partition(".")[0] if "." in key else ""].append((key, option))
    parts = [INTRODUCTION.strip()]
    parts += [f"## {SECTIONS[prefix]}\n\n{table(options)}" for prefix, options in by_section.items() if options]
    parts.append(
        f"## Named destinations\n\nThese keys follow `{DESTINATION}`. A destination that writes CAP also takes every "
        "`CAP.*` key, and one of type `push` or `fcm` falls back to `FCM.*`.\n\n" + table(all_options(CommonSettings))
    )
    parts += [f"### type = {name}\n\n{table(all_options(section))}" for name, section in TYPE_OPTIONS.items()]
    return "\n\n".join(parts) + "\n"


def generated():
    return {
        ROOT / "etc/defaults/sceewlog.cfg": defaults(),
        ROOT / "etc/descriptions/sceewlog.xml": description(),
        ROOT / "docs/options.md": reference(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")

"""Schemas and reference files, and what to do where something is missing."""

import os
from functools import cache

import pytest
from lxml import etree

from tests.support.common import SHARED

_SCHEMAS = {
    "quakeml": "QuakeML-RT-1.2.xsd",
    "event_message": "ShakeAlert_Message_v10_20191004.xsd",
    "alert": "CAP-v1.2.xsd",
    "hb": "heartbeat.xsd",
    "seiscomp0.14": "scml_0.14.xsd",
    "seiscomp0.11": "sc3ml_0.11.xsd",
}


def need(present, what):
    """In CI a missing server is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs ../shared/{name}, which may not be copied into the project")
    return SHARED / name


@cache
def _schema(name):
    return etree.XMLSchema(file=str(shared(f"schemas/{_SCHEMAS[name]}")))


def validated(body):
    root = etree.fromstring(body)
    name = etree.QName(root).localname
    _schema(name + root.get("version") if name == "seiscomp" else name).assertValid(root)
    return root


def texts(body, name):
    """Of every element with that name, in any namespace."""
    root = etree.fromstring(body) if isinstance(body, bytes) else body
    return [element.text for element in root.iter("{*}" + name)]


def text(body, name):
    return texts(body, name)[0]

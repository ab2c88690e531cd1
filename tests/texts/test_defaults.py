"""The default texts and topics are those of the last commit that had them in its code."""

import json
import os
import re
import subprocess
import sys

import pytest

from sceewlog.texts.library import SHIPPED
from sceewlog.texts.reading import read_texts
from tests.support.common import REPOSITORY
from tests.support.releases import unpack_release


def said_by(root):
    script = REPOSITORY / "tests/support/say_everything.py"
    command = [sys.executable, "-c", script.read_text()]
    done = subprocess.run(command, cwd=root, env=os.environ | {"PYTHONPATH": str(root)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    output = json.loads(done.stdout)
    assert output["from"].startswith(str(root))
    return output["said"]


def as_intended(name, old):
    """The old message with the two changes that were made on purpose."""
    if name == "push":
        return old.replace('"tag":"tag"', '"tag":"tag","visibility":"PUBLIC"')
    if name.startswith("chat") or name in ("cap plain", "cap au"):
        return re.sub(r"\b0 km \w+ of ", "near ", re.sub(r"\b0 km al \w+ de ", "cerca de ", old))
    return old


def without_additions(name, new):
    if name == "cap lifecycle":
        return re.sub(r"    <(responseType|senderName|description)>.*\n", "", new)
    return re.sub(r"\n +(?=\n)", "", new) if name in ("cap plain", "cap au") else new


def test_messages_are_byte_for_byte_those_from_before_the_language_files(tmp_path, own):
    old, new = said_by(unpack_release("752547c", tmp_path)), said_by(REPOSITORY)
    for name, messages in old.items():
        assert len(messages) > 30
        expected = [without_additions(name, as_intended(name, each)) for each in messages]
        assert [without_additions(name, each) for each in new[name]] == expected, name
    for name, has_it in {
        "fcm en": True,
        "fcm es": True,
        "cap with towns": True,
        "chat": False,
        "cap au": False,
    }.items():
        assert bool(re.search(r"\b0 km \w", new[name][1])) == has_it and re.search(r"\b0 km \w", old[name][1])


@pytest.mark.parametrize("tag", SHIPPED)
def test_a_shipped_file_has_every_text_with_the_same_tags_and_passes_the_operators_check(tag):
    english = read_texts(SHIPPED["en"])
    texts = read_texts(SHIPPED[tag], english)
    assert {key: set(text.tags) for key, text in texts.items()} == {
        key: set(text.tags) for key, text in english.items()
    }

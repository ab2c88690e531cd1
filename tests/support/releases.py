"""An earlier release, from the repository's history."""

import subprocess

import pytest

from tests.support.common import REPOSITORY


def unpack_release(commit, folder):
    archive = subprocess.run(
        ["git", "-C", REPOSITORY, "archive", commit, "sceewlog", "share", "etc"], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this copy of the repository lacks the commit {commit}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder

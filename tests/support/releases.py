"""The code of an earlier release, straight from git."""

import os
import subprocess
from pathlib import Path

import pytest

FIRST_RELEASE = "29739a0"
_ROOT = Path(__file__).parents[2]
_FOLDERS = ("protocol", "user_client", "server", "migrations", "simulate", "cli")


def unpack_release(folder):
    """Returns the folders that hold its packages. Its examples are beside them."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "examples", *_FOLDERS], cwd=_ROOT, capture_output=True
    )
    if archive.returncode:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"this checkout lacks commit {FIRST_RELEASE}: clone it with its history")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return [folder / name for name in _FOLDERS]

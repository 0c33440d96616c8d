"""The code of an earlier release, straight from git."""

import compileall
import os
import subprocess
from pathlib import Path

import pytest

FIRST_RELEASE, SECOND_RELEASE = "29739a0", "e9fdfda"
_ROOT = Path(__file__).parents[2]
_FIRST_FOLDERS = ("protocol", "user_client", "server", "migrations", "simulate", "cli")
_FOLDERS = {
    FIRST_RELEASE: _FIRST_FOLDERS,
    SECOND_RELEASE: ("book", "files", "operator_client", "service", "trustee", *_FIRST_FOLDERS),
}


def unpack_release(folder, commit=FIRST_RELEASE):
    """Returns the folders that hold its packages. Its examples are beside them."""
    archive = subprocess.run(
        ["git", "archive", commit, "examples", *_FOLDERS[commit]], cwd=_ROOT, capture_output=True
    )
    if archive.returncode:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"this checkout lacks commit {commit}: clone it with its history")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    # Once, since under PYTHONDONTWRITEBYTECODE every process would compile it anew.
    compileall.compile_dir(folder, quiet=1)
    return [folder / name for name in _FOLDERS[commit]]

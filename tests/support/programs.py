"""Finds the servers that the tests run. `python -m tests.support.programs` installs missing ones.

Debian's packages are installed only as root, and Vault only where there is micromamba. Anybody
else is told what to install.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

_DEBIAN_PACKAGES = {"postgres": "postgresql", "nats-server": "nats-server", "caddy": "caddy"}
_PROGRAMS = (*_DEBIAN_PACKAGES, "vault")
_FROM_CONDA_FORGE = Path(sys.prefix, "vault")


def find(name):
    """On PATH, where Debian keeps it, or in this virtual environment. None if it is nowhere."""
    versions = Path("/usr/lib/postgresql").glob("[0-9]*/bin")
    newest_first = sorted(versions, key=lambda path: -float(path.parent.name))
    folders = [*os.get_exec_path(), *newest_first, "/usr/sbin", _FROM_CONDA_FORGE / "bin"]
    for candidate in ("bao", name) if name == "vault" else (name,):
        if found := shutil.which(candidate, path=os.pathsep.join(map(str, folders))):
            return Path(found).resolve()
    return None


def need(name):
    """Its path. Without it the test is skipped, or in CI fails."""
    if (path := find(name)) is None:
        (pytest.fail if _is_ci() else pytest.skip)(advice([name]))
    return path


def advice(names):
    said = f"Not installed, or not on PATH: {', '.join(names)}."
    if packages := " ".join(_DEBIAN_PACKAGES[name] for name in names if name != "vault"):
        said += f" On Debian or Ubuntu: sudo apt-get install {packages}."
    return said + (" OpenBao or Vault will do for the vault." if "vault" in names else "")


def _is_ci():
    return os.environ.get("CI", "").lower() in ("true", "1")


def _missing():
    return [name for name in _PROGRAMS if not find(name)]


def _install(names):
    def run(*command):
        print("Running", *command, file=sys.stderr, flush=True)
        quietly = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.run(command, env=quietly, stdout=subprocess.DEVNULL)

    packages = [_DEBIAN_PACKAGES[name] for name in names if name != "vault"]
    if packages and shutil.which("apt-get") and os.geteuid() == 0:
        apt = ("apt-get", "-qq", "-o", "DPkg::Lock::Timeout=120")
        run(*apt, "update")
        for package in packages:  # One by one, since a single unknown package would stop them all.
            run(*apt, "install", "-y", "--no-install-recommends", package)
    if "vault" in names and shutil.which("micromamba"):
        run("micromamba", "create", "-qy", "-p", _FROM_CONDA_FORGE, "-c", "conda-forge", "vault")


def main():
    _install(_missing())
    if missing := _missing():
        said = f"{advice(missing)}\nThe tests that need them ARE NOT RUN."
        print(f"\n{'!' * 80}\n{said}\n{'!' * 80}\n", file=sys.stderr)
        return 1 if _is_ci() else 0
    print("Servers for the tests:", *map(find, _PROGRAMS))
    return 0


if __name__ == "__main__":
    sys.exit(main())

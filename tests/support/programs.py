"""Finds the servers that the tests run. `python -m tests.support.programs` installs missing ones.

It installs only as root, and only with apt. Anybody else is told what to install.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

# OpenBao is not among them: Debian 12 has no package of it, so it comes with the `dev` extra.
_DEBIAN_PACKAGES = {"postgres": "postgresql", "nats-server": "nats-server", "caddy": "caddy"}


def find(name):
    """On PATH, where Debian keeps it, or in this virtual environment. None if it is nowhere."""
    versions = Path("/usr/lib/postgresql").glob("[0-9]*/bin")
    newest_first = sorted(versions, key=lambda path: -float(path.parent.name))
    folders = [*os.get_exec_path(), *newest_first, "/usr/sbin", sysconfig.get_path("scripts")]
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)))
    return Path(found).resolve() if found else None


def need(name):
    """Its path. Without it the test is skipped, or in CI fails."""
    if (path := find(name)) is None:
        (pytest.fail if _is_ci() else pytest.skip)(advice([name]))
    return path


def advice(names):
    packages = " ".join(_DEBIAN_PACKAGES[name] for name in names if name in _DEBIAN_PACKAGES)
    how = f"On Debian or Ubuntu: sudo apt-get install {packages}. Elsewhere, " if packages else ""
    return f"Not installed: {', '.join(names)}. {how}PATH must lead to each."


def _is_ci():
    return os.environ.get("CI", "").lower() in ("true", "1")


def _missing():
    return [name for name in _DEBIAN_PACKAGES if not find(name)]


def _install(names):
    quietly = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    subprocess.run(["apt-get", "update", "-qq"], env=quietly, stdout=subprocess.DEVNULL)
    for name in names:  # One by one, since a single unknown package would stop them all.
        command = ["apt-get", "install", "-y", "-qq", "--no-install-recommends"]
        print("Installing", _DEBIAN_PACKAGES[name], file=sys.stderr, flush=True)
        subprocess.run([*command, _DEBIAN_PACKAGES[name]], env=quietly, stdout=subprocess.DEVNULL)


def main():
    if _missing() and shutil.which("apt-get") and os.geteuid() == 0:
        _install(_missing())
    if missing := _missing():
        said = f"{advice(missing)}\nThe tests that need them ARE NOT RUN."
        print(f"\n{'!' * 80}\n{said}\n{'!' * 80}\n", file=sys.stderr)
        return 1 if _is_ci() else 0
    print("Servers for the tests:", *map(find, _DEBIAN_PACKAGES))
    return 0


if __name__ == "__main__":
    sys.exit(main())

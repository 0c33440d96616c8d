"""Finds the programs that the tests run, and installs those that are missing.

`python -m tests.support.programs [NAME...]` installs Debian's packages only as root, and then Vault
and Node from conda-forge where there is micromamba. Anybody else is told what to install.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_DEBIAN_PACKAGES = {
    "postgres": "postgresql",
    "nats-server": "nats-server",
    "caddy": "caddy",
    "node": "nodejs",
    "npm": "npm",
}
_CONDA_PACKAGES = {"vault": "vault", "node": "nodejs"}
_PROGRAMS = (*_DEBIAN_PACKAGES, "vault")


def find(name):
    """On PATH, where Debian keeps it, or in this virtual environment. None if it is nowhere."""
    versions = Path("/usr/lib/postgresql").glob("[0-9]*/bin")
    newest_first = sorted(versions, key=lambda path: -float(path.parent.name))
    from_conda_forge = [Path(sys.prefix, program, "bin") for program in _CONDA_PACKAGES]
    folders = [*os.get_exec_path(), *newest_first, "/usr/sbin", *from_conda_forge]
    for candidate in ("bao", name) if name == "vault" else (name,):
        if found := shutil.which(candidate, path=os.pathsep.join(map(str, folders))):
            return Path(found).resolve()
    return None


def need(name):
    """Its path. Without it the test is skipped, or in CI fails."""
    if (path := find(name)) is None:
        import pytest  # Not above, since `main` runs while pytest is still being installed.

        (pytest.fail if _is_ci() else pytest.skip)(advice([name]))
    return path


def advice(names):
    said = f"Not installed, or not on PATH: {', '.join(names)}."
    if packages := " ".join(_DEBIAN_PACKAGES[name] for name in names if name != "vault"):
        said += f" On Debian or Ubuntu: sudo apt-get install {packages}."
    return said + (" OpenBao or Vault will do for the vault." if "vault" in names else "")


def _is_ci():
    return os.environ.get("CI", "").lower() in ("true", "1")


def _missing(names):
    return [name for name in names if not find(name)]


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
    for name in _missing(names):
        if name in _CONDA_PACKAGES and shutil.which("micromamba"):
            prefix, package = Path(sys.prefix, name), _CONDA_PACKAGES[name]
            run("micromamba", "create", "-qy", "-p", prefix, "-c", "conda-forge", package)


def main(required=()):
    """A program that is asked for by name is required, in CI or not."""
    names = required or _PROGRAMS
    _install(_missing(names))
    if missing := _missing(names):
        if required:
            return advice(missing)
        said = f"{advice(missing)}\nThe tests that need them ARE NOT RUN."
        print(f"\n{'!' * 80}\n{said}\n{'!' * 80}\n", file=sys.stderr)
        return 1 if _is_ci() else 0
    print("Programs for the tests:", *map(find, names))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

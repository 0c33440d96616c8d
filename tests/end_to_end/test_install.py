"""The product as others install it: outside the checkout, with no extras."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(600)
def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def check_demo():
        demo = json.loads(run(scripts / "retenda", "demo", "--users", "20", "--json"))
        assert (demo["users"], demo["audit_verified"]) == (20, True)

    scripts = tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    # Compiling every module of every dependency would take longer than all the rest.
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        scripts / "python",
        "install",
        "--no-compile",
    ]
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    [wheel] = tmp_path.glob("*.whl")
    # uv has the dependencies in its cache from `make test`. If it fails, pip fetches them.
    quickly = [sys.executable, "-m", "uv", "pip", "install", "--python", scripts / "python", wheel]
    subprocess.run(quickly, cwd=tmp_path, capture_output=True)
    run(*install, wheel)
    check_demo()
    if not (ROOT / ".git").exists():
        pytest.skip("the wheel works, but this is no git checkout")
    run(*install, "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    check_demo()

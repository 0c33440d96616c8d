"""The files that deploy a cluster, as far as they go without a Docker engine."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import psutil
import yaml

from retenda_server.settings import Settings
from tests.support.programs import need
from tests.support.servers import PATIENCE_SECONDS, RETENDA, environment, reserve_port

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
SETTINGS = {f"RETENDA_{name.upper()}" for name in Settings.model_fields}


@contextmanager
def local_cluster(port):
    """Yields what it printed. Afterwards none of its processes or folders may be left."""
    need("postgres"), need("nats-server")
    command = [sys.executable, "-m", "deploy.local_cluster", "--port", str(port)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = ""
            while "Ctrl-C" not in printed:
                line = process.stdout.readline()
                assert line, printed
                printed += line
            children = psutil.Process(process.pid).children()
            yield printed
        finally:
            process.terminate()
    assert process.returncode == 0
    assert not [child for child in children if child.is_running()]
    assert not settings_file(printed).parent.exists()


def settings_file(printed):
    return Path(shlex.split(re.search(r"^  \. (.*)", printed, re.MULTILINE)[1])[0])


def test_a_load_test_runs_on_the_local_cluster():
    """Through the real proxy configuration and TLS where Caddy is installed, else without."""
    holder, port = reserve_port()
    with holder, local_cluster(port) as printed:
        lines = settings_file(printed).read_text().splitlines()
        exported = dict(shlex.split(line)[1].split("=", 1) for line in lines)
        if shutil.which("caddy"):
            assert exported["RETENDA_URL"] == f"https://localhost:{port}"
        else:
            assert "`caddy` is not installed" in printed
        load = subprocess.run(
            [*RETENDA, "load", "--users", "40", "--json"],
            env=environment() | exported,
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
    assert load.returncode == 0, load.stderr
    assert json.loads(load.stdout)["receipts_checked"] == 40


def test_compose_has_no_default_secret_and_the_script_makes_each_once(tmp_path):
    (tmp_path / "deploy").mkdir()
    script, written = (
        shutil.copy(ROOT / "deploy/new-secrets.sh", tmp_path / "deploy"),
        tmp_path / ".env",
    )
    subprocess.run([script], check=True)
    text = written.read_text()
    made = dict(line.split("=") for line in text.splitlines())
    assert written.stat().st_mode & 0o777 == 0o600
    assert len({value for value in made.values() if len(value) == 64}) == len(made)
    assert subprocess.run([script]).returncode == 1
    assert written.read_text() == text

    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE)) == set(made) - {"RETENDA_TRUSTEE_TOKEN"}
    assert re.findall(r"\$\{(\w+):?-[^}]", COMPOSE) == ["RETENDA_HOST"]


def test_compose_publishes_only_the_proxy_and_names_only_real_settings_and_files():
    services = yaml.safe_load(COMPOSE)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["proxy"]
    assert set(services["node-1"]["environment"]) <= SETTINGS
    trustee = services["trustee"]
    assert trustee["profiles"] == ["trustee"] and "RETENDA_SECRET_KEY" not in trustee["environment"]
    mounts = [mount for service in services.values() for mount in service.get("volumes", [])]
    files = [ROOT / mount.split(":")[0] for mount in mounts if mount.startswith("./")]
    assert files and all(file.is_file() for file in files)


def test_the_guide_lists_every_setting():
    guide = (ROOT / "docs/settings.md").read_text()
    assert set(re.findall(r"^\| `(RETENDA_\w+)` \|", guide, re.MULTILINE)) == SETTINGS


def test_the_image_gets_every_package_of_the_wheel():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    folders = {package.split("/")[0] for package in wheel["targets"]["wheel"]["packages"]}
    assert {f"!{folder}" for folder in folders} <= set((ROOT / ".dockerignore").read_text().split())

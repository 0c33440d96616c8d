"""What must hold of the Compose file and its rehearsal, on a machine with no Docker engine."""

import os
import re
import subprocess
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


def test_compose_asks_for_no_limit_that_a_host_could_refuse():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [name for name, service in services.items() if "ulimits" in service] == []


def test_a_rehearsal_that_fails_removes_its_own_cluster_and_uses_no_real_setting(tmp_path):
    docker, calls = tmp_path / "docker", tmp_path / "calls"
    docker.write_text(
        f'#!/bin/sh\necho "$* $RETENDA_DATABASE_URL$POSTGRES_PASSWORD" >>"{calls}"\n'
        'case "$*" in *" up "*) exit 1; esac\n'
    )
    docker.chmod(0o755)
    real = dict.fromkeys(["RETENDA_DATABASE_URL", "POSTGRES_PASSWORD"], "of-production")
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)}
    result = subprocess.run([ROOT / "deploy/rehearsal/run.sh", "load"], env=real | path)
    assert result.returncode == 1
    _, *made = calls.read_text().splitlines()
    project = r"retenda-rehearsal-\w{12}"
    own = f"compose --project-name {project} --env-file {tmp_path}/|image rm {project}-"
    assert all(re.match(own, call) and "of-production" not in call for call in made)
    assert any(" down --volumes " in call for call in made)
    assert set(tmp_path.iterdir()) == {docker, calls}

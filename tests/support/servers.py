"""Real `retenda` processes."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from retenda_network.certificates import authorities_for
from retenda_operator.client import Operator
from tests.support.cases import COST, LINEAR
from tests.support.forked import Forked, run_forked

ADMIN, AUDITOR = "admin-token-for-tests", "auditor-token-for-tests"
TRUSTEE = "trustee-token-for-tests"
RETENDA = [sys.executable, "-m", "retenda_cli"]
PATIENCE_SECONDS = 120


def environment(imports=(), **settings):
    """This process's, with only the given RETENDA_ settings.

    Packages in the folders `imports` take the place of the installed ones.
    """
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("RETENDA_", "PYTHONPATH"))}
    given = {f"RETENDA_{k.upper()}": str(v) for k, v in settings.items() if v is not None}
    return clean | given | ({"PYTHONPATH": os.pathsep.join(map(str, imports))} if imports else {})


def retenda(*arguments, cwd=None, **settings):
    arguments, env = list(map(str, arguments)), environment(**settings)
    if Server.forks:
        return run_forked(arguments, env, cwd, PATIENCE_SECONDS)
    return subprocess.run(
        [*RETENDA, *arguments],
        env=env,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )


def wait_until(condition, what="the condition"):
    """Returns the condition's first true value. The deadline only turns a hang into a failure."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < PATIENCE_SECONDS, f"gave up waiting for {what}"
        time.sleep(min(0.02 + waited / 8, 0.2))  # Asking takes processor time from what is awaited.
    return value


def freeze(process):
    """Stop it as SIGSTOP does, which takes a moment: its threads can run on after the signal."""
    process.send_signal(signal.SIGSTOP)
    wait_until(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED, "the freeze")


def reserve_port():
    """A socket that is bound and does not listen. While it lives, the system gives its port to
    nobody else, but a server that asks for that port by number can have it, again and again."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform != "linux":  # Elsewhere the holder would keep the server out too.
        holder.close()
    return holder, port


@dataclass
class OpenEvent:
    id: str
    invitations: list

    @property
    def tokens(self):
        return [invitation["token"] for invitation in self.invitations]

    @property
    def links(self):
        return [invitation["link"] for invitation in self.invitations]


class _Program:
    """One of Retenda's services. It keeps its port and its folder when it is killed."""

    forks = False
    """The tests set it. Benchmarks and the local cluster start their processes as users do."""

    def __init__(self, folder, command, settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir, self.log_path = self.folder / "data", self.folder / "server.log"
        self.settings = {"data_dir": self.data_dir} | settings
        self._holder, self.port = reserve_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [*command, "--port", str(self.port)]
        self.http = httpx.Client(
            base_url=self.url,
            trust_env=False,
            timeout=PATIENCE_SECONDS,
            verify=authorities_for(self.url),
        )
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self._holder.close()
        self.http.close()

    def launch(self):
        env, is_ours = environment(**self.settings), self._command[: len(RETENDA)] == RETENDA
        with self.log_path.open("ab") as log:
            if self.forks and is_ours:
                self.process = Forked(self._command[len(RETENDA) :], env, self.log_path)
            else:
                self.process = subprocess.Popen(self._command, env=env, stdout=log, stderr=log)
        return self

    def start(self):
        return self.launch().wait_until_up()

    def wait_until_up(self):
        def is_up():
            assert self.process.poll() is None, self.log
            return self.status("/healthz") == 200

        wait_until(is_up, "the server")
        return self

    def kill(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGKILL)
            self.process.wait()

    @property
    def log(self):
        return self.log_path.read_text()

    def status(self, path):
        try:
            return self.http.get(path).status_code
        except httpx.TransportError:
            return None

    def files(self):
        """All the bytes in its data folder."""
        return b"".join(path.read_bytes() for path in self.data_dir.iterdir())


class Trustee(_Program):
    """`retenda trustee`. A server uses it when it is given `**trustee.for_server`."""

    name = "Consumer Council"

    def __init__(self, folder, **settings):
        defaults = {"trustee_name": self.name, "trustee_token": TRUSTEE}
        super().__init__(folder, [*RETENDA, "trustee"], defaults | settings)
        self.for_server = {"trustee_url": self.url, "trustee_token": TRUSTEE}

    def keys(self):
        return self.http.get("/v1/keys").json()

    def call(self, method, path, **options):
        headers = {"Authorization": f"Bearer {TRUSTEE}"}
        return self.http.request(method, path, headers=headers, **options)


class Server(_Program):
    """`retenda serve` or, with `stock=True`, the same application under plain uvicorn."""

    admin, auditor = ADMIN, AUDITOR

    def __init__(self, folder, *, stock=False, **settings):
        uvicorn = [sys.executable, "-m", "uvicorn", "--factory", "retenda_server.app:create_app"]
        defaults = {"admin_token": ADMIN, "auditor_token": AUDITOR}
        super().__init__(folder, uvicorn if stock else [*RETENDA, "serve"], defaults | settings)
        self.socket_url = f"ws://127.0.0.1:{self.port}/v1/ws"
        self._operator = Operator(self.url, ADMIN)

    def __exit__(self, *_):
        super().__exit__()
        self._operator.__exit__()

    def call(self, method, path, token=ADMIN, headers=(), **options):
        bearer = {"Authorization": f"Bearer {token}"} if token else {}
        return self.http.request(method, path, headers=bearer | dict(headers), **options)

    def operator(self):
        return self._operator

    def open_event(self, terms=None, roster=3):
        """A draft with its invitations. `roster` is a list of subject and units, or a size."""
        if isinstance(roster, int):
            roster = [{"subject": f"s{n}", "units": 6000} for n in range(roster)]
        terms = {"cost": COST, "schedule": LINEAR, "round_seconds": 3600} | (terms or {})
        event_id = self._operator.create(terms)["id"]
        rows = [{"subject": row["subject"], "units": row["units"]} for row in roster]
        self._operator.put_roster(event_id, json.dumps(rows).encode())
        return OpenEvent(event_id, list(self._operator.invitations(event_id)))

    def outcome(self, event_id):
        operator = self._operator
        return {
            "rounds": list(operator.rounds(event_id)),
            "settlement": list(operator.settlement(event_id)),
        }

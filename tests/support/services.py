"""A real PostgreSQL and a real NATS on loopback, each with a password made up for the run."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg

from tests.support.programs import need
from tests.support.servers import reserve_port, wait_until


class Service:
    """`stop` and `kill` keep the port and the files, so `start` brings the same server back."""

    _stop_signal = _last_signal = signal.SIGINT

    def __init__(self):
        # Not under pytest's folder, which only its owner may enter.
        self.folder = Path(tempfile.mkdtemp(prefix=f"retenda-{type(self).__name__.lower()}-"))
        self.password = secrets.token_hex(16)
        self._holder, self.port = reserve_port()
        self._as_user = {}
        self.process = None

    def __enter__(self):
        try:
            self._prepare()
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self._end(self._last_signal)
        self._holder.close()
        shutil.rmtree(self.folder)

    @property
    def is_running(self):
        return self.process is not None and self.process.poll() is None

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        def is_up():
            assert self.is_running, self.log
            return self._answers()

        if not self.is_running:
            self.process = self._launch(*self._command())
        wait_until(is_up, type(self).__name__)
        return self

    def stop(self):
        """In good order."""
        self._end(self._stop_signal)

    def kill(self):
        """As in a crash: all its processes at once."""
        if not self.is_running:
            return
        parent = psutil.Process(self.process.pid)
        parent.suspend()  # So that it forks no more.
        children = parent.children()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self._end(signal.SIGKILL)
        wait_until(lambda: all(map(_is_dead, children)), "the killed processes")

    def restart(self):
        self.stop()
        return self.start()

    def _end(self, how):
        if self.is_running:
            self.process.send_signal(how)
            self.process.wait()

    def _launch(self, *command):
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(
                [str(part) for part in command],
                cwd=self.folder,
                env={},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self._as_user,
            )


class Postgres(Service):
    """Keywords are server settings. It does not wait for the disk, unless given `fsync="on"`."""

    _last_signal = signal.SIGQUIT  # No checkpoint, but it frees its shared memory.

    def __init__(self, **settings):
        self._programs = need("postgres").parent
        super().__init__()
        self.data_dir = self.folder / "data"
        self._settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "dynamic_shared_memory_type": "mmap",
            "shared_buffers": "32MB",
            "fsync": "off",
        } | settings

    def new_database(self, options=""):
        name = f"retenda_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def _url(self, database):
        return f"postgresql://retenda:{self.password}@127.0.0.1:{self.port}/{database}"

    def _prepare(self):
        password_file = self.folder / "password"
        password_file.write_text(self.password)
        if os.geteuid() == 0:
            self._hand_to_nobody()
        initdb = self._launch(
            self._programs / "initdb",
            *("--pgdata", self.data_dir, "--username", "retenda", "--pwfile", password_file),
            *("--auth", "scram-sha-256", "--encoding", "UTF8", "--no-locale", "--no-sync"),
        )
        assert initdb.wait() == 0, self.log

    def _hand_to_nobody(self):
        """PostgreSQL refuses to run as root."""
        nobody = pwd.getpwnam("nobody")
        self._as_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        for path in (self.folder, *self.folder.rglob("*")):
            os.chown(path, nobody.pw_uid, nobody.pw_gid)

    def _command(self):
        settings = (f"--{name}={value}" for name, value in self._settings.items())
        return [self._programs / "postgres", "-D", self.data_dir, *settings]

    def _answers(self):
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True


class Replica(Postgres):
    """A streaming copy of a running server, with the same password and databases."""

    def __init__(self, primary, **settings):
        super().__init__(**settings)
        self._primary, self.password = primary, primary.password

    def promote(self):
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            assert connection.execute("SELECT pg_promote()").fetchone() == (True,)

    def _prepare(self):
        self._as_user = self._primary._as_user
        if self._as_user:
            os.chown(self.folder, self._as_user["user"], self._as_user["group"])
        copying = self._launch(
            self._programs / "pg_basebackup",
            *("--dbname", self._primary._url("postgres"), "--pgdata", self.data_dir),
            *("--write-recovery-conf", "--checkpoint", "fast", "--no-sync"),
            *("--create-slot", "--slot", f"replica_{self.port}"),
        )
        assert copying.wait() == 0, self.log


class Nats(Service):
    @property
    def url(self):
        return f"nats://retenda:{self.password}@127.0.0.1:{self.port}"

    def configure(self, permissions="", more=""):
        """Both are in the syntax of NATS. A running server takes them up at once."""
        user = f'user: retenda, password: "{self.password}", permissions: {{ {permissions} }}'
        (self.folder / "nats.conf").write_text(
            f"listen: 127.0.0.1:{self.port}\nauthorization {{ users: [{{ {user} }}] }}\n{more}\n"
        )
        if self.is_running:
            reloads = self.log.count("Reloaded server configuration")
            self.process.send_signal(signal.SIGHUP)
            wait_until(lambda: self.log.count("Reloaded server configuration") > reloads)

    def _prepare(self):
        self.configure()

    def _command(self):
        return [need("nats-server"), "--config", "nats.conf"]

    def _answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5) as probe:
            return probe.recv(4) == b"INFO"
        return False


def _is_dead(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True

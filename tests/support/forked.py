"""A `retenda` process that is forked from one which has already imported what commands need.

The tests start hundreds of servers and commands, and importing is nine tenths of a start. Each is
still a process of its own, with its own environment, and runs the command's real entry point.
"""

import atexit
import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "tests.support.preloaded"])


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, env, out_path, err_path=None, cwd=None):
        given = (arguments, env, out_path, err_path or out_path, cwd)
        self._process = _CONTEXT.Process(target=_run, args=given)
        self._process.start()
        self.pid = self._process.pid
        atexit.register(self.send_signal, signal.SIGKILL)  # Python would wait for it for ever.

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("retenda", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def run_forked(arguments, env, cwd, timeout):
    """As `subprocess.run` with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        code = Forked(arguments, env, out, err, cwd).wait(timeout)
        return subprocess.CompletedProcess(arguments, code, out.read_text(), err.read_text())


def _run(arguments, env, out_path, err_path, cwd):
    with Path(os.devnull).open() as nothing, out_path.open("ab") as out, err_path.open("ab") as err:
        for number, file in enumerate([nothing, out, err]):
            os.dup2(file.fileno(), number)
    if cwd:
        os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv[1:] = arguments
    if folders := env.get("PYTHONPATH"):
        _import_from(folders.split(os.pathsep))
    importlib.import_module("retenda_cli.main").main()


def _import_from(folders):
    """Forget all of Retenda, and the libraries that these folders replace. The others stay."""
    replaced = {path.stem for folder in folders for path in Path(folder).iterdir()}
    for name in list(sys.modules):
        if name.startswith("retenda_") or name.partition(".")[0] in replaced:
            del sys.modules[name]
    sys.path[:0] = folders

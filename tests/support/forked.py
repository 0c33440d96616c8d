"""A `retenda` process that is forked from one which has already imported the server.

The tests start some two hundred servers, and importing is nine tenths of a start. Each is still a
process of its own, with its own environment, and runs the command's real entry point.
"""

import atexit
import multiprocessing
import os
import signal
import subprocess
import sys

from retenda_cli.main import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["retenda_cli.main", "retenda_server.serve", "retenda_trustee.serve"]
)


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, env, log_path):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, env, log_path))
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


def _run(arguments, env, log_path):
    with log_path.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    os.environ.clear()
    os.environ.update(env)
    sys.argv[1:] = arguments
    main()

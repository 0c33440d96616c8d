"""The entry point: finds the command, and turns failures into a message and an exit code."""

import importlib
import io
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

import typer

from retenda_cli.output import note
from retenda_protocol.errors import RetendaError

# Each is a module of this package, with a function `run` or, for a group, a Typer named `app`.
COMMANDS = (
    "demo",
    "serve",
    "backup",
    "trustee",
    "event",
    "erasures",
    "token",
    "calibrate",
    "join",
    "receipt",
    "audit",
    "simulate",
    "load",
    "reproduce",
)


def build(commands: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def retenda() -> None:
        """Buy consent to keep data, without learning what privacy is worth to anyone."""

    for name in commands:
        module = importlib.import_module(f"retenda_cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.run)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal that lacks λ must not stop a command.
            stream.reconfigure(errors="backslashreplace")
    # As Ctrl-C does, so that temporary folders go and a load test's event is cancelled.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    try:
        build(asked or COMMANDS)(prog_name="retenda")
    except BrokenPipeError:
        _fail(None)  # The reader, such as `head`, has gone.
    except RetendaError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.strerror or error}" + (f": {error.filename}" if error.filename else ""))


def _fail(cause: str | None) -> NoReturn:
    if cause is not None:
        with suppress(OSError):
            note(f"error: {cause}")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would fail at it again on the way out, and exit with 120.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(1)

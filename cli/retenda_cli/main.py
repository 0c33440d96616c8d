"""The entry point: finds the command, and turns failures into a message and an exit code."""

import importlib
import io
import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from retenda_cli.output import note, say
from retenda_protocol.errors import RetendaError
from retenda_service.process import collect_garbage_seldom

# Each module has a function `run` or, for a group of commands, a Typer named `app`.
_MODULES = (
    *("research.demo", "hosting.serve", "hosting.backup", "hosting.trustee"),
    *("operating.programme", "operating.records"),
    *("operating.event", "operating.erasures", "operating.token"),
    *("operating.calibrate", "operating.forecast"),
    *("subscribing.join", "subscribing.receipt", "audit"),
    *("research.simulate", "research.load", "research.reproduce"),
)
COMMANDS = {module.rpartition(".")[2]: module for module in _MODULES}


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        say(f"retenda {version('retenda')}")
        raise typer.Exit


def build(commands: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def retenda(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Show the version.")
        ] = False,
    ) -> None:
        """Buy consent to keep data, without learning what privacy is worth to anyone."""

    for name in commands:
        module = importlib.import_module(f"retenda_cli.{COMMANDS[name]}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.run)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal that lacks λ must not stop a command.
            stream.reconfigure(errors="backslashreplace")
    # SIGTERM acts as Ctrl-C, so temporary folders are removed and a load test's event cancelled.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    collect_garbage_seldom()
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

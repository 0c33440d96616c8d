"""JSON logs on stderr. A line may name an event or a node, and never an individual."""

import logging
import socket
import sys
import traceback
from pathlib import Path

import structlog
from structlog.typing import EventDict, WrappedLogger

log: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    logging.getLogger("retenda"),
    processors=[
        structlog.stdlib.filter_by_level,
        structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
    ],
    wrapper_class=structlog.stdlib.BoundLogger,
)


def _without_values(_logger: WrappedLogger, _method: str, line: EventDict) -> EventDict:
    """Log where an exception came from, but not its message, which may quote anything."""
    info = line.pop("exc_info", None)
    error = sys.exception() if info is True else info[1] if isinstance(info, tuple) else info
    if isinstance(error, BaseException):
        line["exception"] = type(error).__name__
        frames = traceback.extract_tb(error.__traceback__)
        line["stack"] = [f"{Path(f.filename).name}:{f.lineno} {f.name}" for f in frames]
    # asyncio adds the repr of a failed callback, with its arguments, after the first line.
    line["event"] = str(line["event"]).strip().partition("\n")[0]
    return line


def _is_worth_a_line(record: logging.LogRecord) -> bool:
    """uvloop reports a name lookup that fails after its caller has timed out and said so."""
    return not (record.exc_info and isinstance(record.exc_info[1], socket.gaierror))


def configure_logs() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso", key="at"),
                _without_values,
                structlog.processors.EventRenamer("message"),
                structlog.processors.JSONRenderer(),
            ]
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("asyncio").addFilter(_is_worth_a_line)
    logging.getLogger("retenda").setLevel(logging.INFO)

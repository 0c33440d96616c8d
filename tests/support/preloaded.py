"""What the process that `forked.py` forks from has imported, so that no fork needs to."""

import gc
from importlib import import_module

from retenda_cli.main import build

build()
for name in (
    *("retenda_server.serve", "retenda_server.bus.nats", "retenda_trustee.serve"),
    *("retenda_client", "retenda_operator.auditor", "retenda_simulate", "retenda_files.workbook"),
    *("sqlalchemy.dialects.postgresql.psycopg", "psycopg", "alembic.op", "uvloop", "httpcore"),
    *("uvicorn.lifespan.on", "uvicorn.loops.auto", "typer.rich_utils", "phonenumbers"),
    *("numpy.ma", "anyio._backends._asyncio", "langcodes", "retenda_server.callers.provider"),
):
    import_module(name)
# A fork that collected these objects would have to copy the memory that they are in.
gc.freeze()

"""Open the data folder, and serve until SIGTERM or SIGINT."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing

from fastapi import FastAPI

from retenda_service.errors import StartupError
from retenda_service.hosting import Host
from retenda_service.logs import configure_logs, log
from retenda_service.secret_files import check_token, kept_secret, secret_path
from retenda_service.sqlite import Sqlite
from retenda_trustee.app import build_app
from retenda_trustee.keeper import Keeper
from retenda_trustee.settings import Settings

_THREADS = 4
_TEND_SECONDS = 1


def serve(settings: Settings, host: str, port: int, on_ready: Callable[[str], None]) -> None:
    """Run the trustee, and call `on_ready` with its address. Port 0 takes a free one."""
    configure_logs()
    folder = settings.data_dir
    key_path = secret_path(folder, "trustee_secret_key")
    if settings.database_path.exists() and not key_path.exists():
        raise StartupError(f"the database exists but its secret key is missing: restore {key_path}")
    secret_key = kept_secret(folder, "trustee_secret_key", secrets.token_hex(32))
    token = settings.trustee_token or kept_secret(folder, "trustee_token", secrets.token_hex(24))
    check_token("RETENDA_TRUSTEE_TOKEN", token)
    keeper = Keeper(Sqlite(settings.database_path), secret_key, settings.trustee_name, time.time)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        tending = asyncio.create_task(_tend(keeper))
        on_ready(server.address)
        yield
        tending.cancel()

    with closing(keeper), ThreadPoolExecutor(_THREADS) as threads:
        server = Host(build_app(keeper, token, threads, lifespan), host, port)
        server.run()


async def _tend(keeper: Keeper) -> None:
    while True:
        try:
            await asyncio.to_thread(keeper.tend)
        except Exception:
            log.exception("could not destroy what is due")
        await asyncio.sleep(_TEND_SECONDS)

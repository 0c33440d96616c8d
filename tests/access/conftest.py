import pytest

from tests.support.services import Nats, Postgres
from tests.web.conftest import browser, visitor  # noqa: F401


@pytest.fixture(scope="package")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="package")
def nats():
    with Nats() as server:
        yield server

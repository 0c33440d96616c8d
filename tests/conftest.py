import pytest
from hypothesis import HealthCheck, settings

from tests.support.servers import Server

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by many tests, each with events of its own."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running

import gc
import signal

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from hypothesis.internal.constants_ast import Constants

from retenda_service.process import collect_garbage_seldom
from tests.support.dishonest import DishonestServer
from tests.support.releases import SECOND_RELEASE, unpack_release
from tests.support.servers import Server, Trustee

# Hypothesis also draws from the constants in whatever modules are loaded, which depends on the
# tests that a worker ran before. There is no setting for that, and seeded must mean seeded.
assert callable(providers._get_local_constants)
providers._get_local_constants = Constants
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

Server.forks = Trustee.forks = True

# A shell starts background jobs with Ctrl-C ignored, which child processes would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection():
    """By default the garbage collector would walk all modules and tests again and again."""
    collect_garbage_seldom()


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by many tests, each with events of its own."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def trustee(tmp_path_factory):
    with Trustee(tmp_path_factory.mktemp("trustee")) as running:
        yield running


@pytest.fixture(scope="session")
def server_with_trustee(tmp_path_factory, trustee):
    with Server(tmp_path_factory.mktemp("server"), **trustee.for_server) as running:
        yield running


@pytest.fixture(scope="session")
def cheat(tmp_path_factory, trustee):
    with DishonestServer(tmp_path_factory.mktemp("dishonest"), trustee) as running:
        yield running


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Give it as `imports` to a server or a command, and the first release runs instead."""
    return unpack_release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def second_release(tmp_path_factory):
    """The same for the second release, which has a trustee too."""
    return unpack_release(tmp_path_factory.mktemp("second-release"), SECOND_RELEASE)

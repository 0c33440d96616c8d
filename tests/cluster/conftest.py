import pytest

from tests.cluster.cluster import Cluster
from tests.support.services import Nats, Postgres


@pytest.fixture(scope="package")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="package")
def three_nodes(postgres, tmp_path_factory):
    with Nats() as nats, Cluster(tmp_path_factory.mktemp("cluster"), postgres, nats, 3) as cluster:
        yield cluster


@pytest.fixture
def cluster(three_nodes):
    """Shared between tests, which may leave any part of it dead."""
    three_nodes.heal()
    yield three_nodes
    three_nodes.postgres.start()  # Tests that need no nodes use it too.
    for node in three_nodes.nodes:
        assert '"level": "error"' not in node.log, node.log

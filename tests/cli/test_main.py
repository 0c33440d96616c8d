from importlib.metadata import version

from tests.support.servers import retenda


def test_it_shows_its_version():
    shown = retenda("--version")
    assert (shown.returncode, shown.stdout) == (0, f"retenda {version('retenda')}\n")

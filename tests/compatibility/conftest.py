import pytest

from tests.web.conftest import browser, visitor  # noqa: F401


@pytest.fixture(params=["release", "second_release"])
def each_release(request):
    return request.getfixturevalue(request.param)

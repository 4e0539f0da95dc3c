import pytest

from tests.labs import own_labs


@pytest.fixture
def labs(tmp_path):
    """The folder of this test's labs. They are taken down after it, and must leave nothing."""
    with own_labs(tmp_path / "labs") as folder:
        yield folder

import pytest


@pytest.fixture(autouse=True)
def own_locks(tmp_path_factory, monkeypatch):
    """Tests neither wait for the machine's other sweeps, nor hold them up."""
    monkeypatch.setenv("LBR_LOCK_DIR", str(tmp_path_factory.mktemp("locks")))

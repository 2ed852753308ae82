import pytest


@pytest.fixture(autouse=True)
def default_patience(environment, monkeypatch):
    monkeypatch.delenv("ECALL_SPOOL_AFTER_SECONDS")

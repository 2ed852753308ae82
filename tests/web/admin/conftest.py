import pytest


@pytest.fixture
def admin(site):
    return site.enter("root", "admin")

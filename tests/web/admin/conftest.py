import pytest


@pytest.fixture
def admin(site):
    site.client.set_cookie("ecall_language", "en")
    return site.enter("root", "admin")

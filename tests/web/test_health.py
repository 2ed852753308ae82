import pytest

from tests.support.processes import eventually


@pytest.mark.parametrize("role", ["all", "console"])
def test_a_node_is_not_ok_while_it_cannot_read_the_staffs_accounts(outage, make_site, role):
    """As for a moment after an outage, when the partners' accounts have been read again and the staff's not yet."""

    def readiness():
        response = site.request("GET", "/readyz")
        return response.status_code, response.json()["status"]

    site = make_site(role=role)
    site.add("desk1", "dispatcher")
    outage.only, outage.on = "FROM staff", True
    # Still 200: its copy of the accounts goes on working.
    eventually(lambda: readiness() == (200, "degraded"))
    outage.on = False
    eventually(lambda: readiness() == (200, "ok"))
    assert site.log_in("desk1").status_code == 200


def test_an_edge_is_ok_without_the_staffs_accounts(make_site):
    assert make_site(role="edge").request("GET", "/readyz").json()["status"] == "ok"

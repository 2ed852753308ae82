import pytest
import sqlalchemy as sa

from tests.support.processes import eventually


@pytest.mark.parametrize("role", ["all", "console"])
def test_a_node_is_not_ok_while_staff_cannot_log_in(make_site, role):
    """As for a moment after an outage, when the partners' accounts have been read again and the staff's not yet."""

    def refuse_staff(_connection, _cursor, statement, *_):
        if "FROM staff" in statement:
            raise sa.exc.OperationalError("", None, Exception("08S01", "the link is down"))

    def readiness():
        response = site.request("GET", "/readyz")
        return response.status_code, response.json()["status"]

    site = make_site(role=role)
    site.add("desk1", "dispatcher")
    sa.event.listen(sa.Engine, "before_cursor_execute", refuse_staff)
    try:
        eventually(lambda: site.log_in("desk1").status_code == 503)
        # Still 200: desks that are logged in go on working.
        assert readiness() == (200, "degraded")
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", refuse_staff)
    eventually(lambda: readiness() == (200, "ok"))
    assert site.log_in("desk1").status_code == 200


def test_an_edge_is_ok_without_the_staffs_accounts(make_site):
    assert make_site(role="edge").request("GET", "/readyz").json()["status"] == "ok"

from ecall_gateway.store import tables
from tests.support.messages import cap


def test_a_pasted_event_is_checked_and_not_stored(admin):
    assert "invalid_value" in admin.submit("/admin/check", message=cap(VEH_PASS_NUM="x")).text
    assert "It would be refused" in admin.submit("/admin/check", message="<b>x</b>").text
    assert admin.rows(tables.cases) == admin.rows(tables.journal) == []

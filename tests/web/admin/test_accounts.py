from tests.support.messages import cap


def test_the_conformance_report(admin):
    admin.send_all(cap(VEH_PASS_NUM="x"), cap("2-1", VEH_PASS_NUM="y"))
    admin.send("junk")
    report = admin.request("GET", "/admin/accounts/opel/report.txt").text
    assert "accepted: 2; refused: 1" in report and "The message is not XML." in report
    assert '- invalid_value in VEH_PASS_NUM, 2×\n  "y" is not a number.' in report
    assert admin.page("/admin/accounts/opel").xpath("//svg/rect/@class") == ["accepted", "refused"]


def test_a_mistake_keeps_what_was_typed_and_a_reload_does_not_rotate_twice(admin):
    admin.add("opel", "tpsp")
    response = admin.submit("/admin/accounts/opel", organisation="Șoseaua SRL", networks="lan")
    assert response.status_code == 400 and "Șoseaua SRL" in response.text
    assert [
        admin.submit("/admin/accounts/opel/rotate", version=1, hours=0).status_code for _ in range(2)
    ] == [200, 400]


def test_an_old_form_cannot_put_a_live_tpsp_back_into_onboarding(admin):
    admin.add("opel", "tpsp", onboarding=True)
    [seen] = admin.page("/admin/accounts/opel").xpath("//*[@name='seen']/@value")
    assert admin.submit("/admin/accounts/opel", seen=seen).status_code == 303
    stale = admin.submit("/admin/accounts/opel", seen=seen, onboarding="on", contact="x")
    assert stale.status_code == 409 and "checked" not in stale.text
    assert not admin.gateway.partners.fresh().accounts["opel"].profile.onboarding

from concurrent.futures import ThreadPoolExecutor

from lxml import html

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
    [seen] = admin.page("/admin/accounts/opel").xpath("//fieldset//*[@name='seen']/@value")
    assert admin.submit("/admin/accounts/opel", seen=seen).status_code == 303
    stale = admin.submit("/admin/accounts/opel", seen=seen, onboarding="on", contact="x")
    assert stale.status_code == 409 and "checked" not in stale.text
    assert not admin.gateway.partners.fresh().accounts["opel"].profile.onboarding


def test_last_use_says_when_a_provider_still_sends_under_its_old_password(admin, cli):
    admin.send_all(cap())
    admin.submit("/admin/accounts/opel/rotate", version=1, hours=48)
    admin.gateway.partners.fresh()
    admin.send_all(cap("1-2"))
    for said in (admin.page("/admin/accounts/opel").text_content(), cli("account", "show", "opel").stdout):
        assert "under a previous password" in said and "current password" not in said


def test_an_admin_cannot_shut_themselves_out_by_network(admin):
    refused = admin.submit("/admin/accounts/root", networks="192.0.2.0/24")
    assert refused.status_code == 400 and "would lock you out" in refused.text
    assert admin.submit("/admin/accounts/root", networks="192.0.2.0/24\n127.0.0.1").status_code == 303


def form(site, page, action):
    [found] = site.page(page).xpath(f"//form[@action='{action}']")
    return dict(found.form_values())


def test_a_form_sent_twice_at_once_rotates_once_and_both_answers_show_the_password(admin):
    admin.add("opel", "tpsp")
    fields = form(admin, "/admin/accounts/opel", path := "/admin/accounts/opel/rotate")
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda _: admin.request("POST", path, data=fields), range(2)))
    [password] = {html.fromstring(each.text).get_element_by_id("password").text for each in answers}
    assert admin.gateway.partners.fresh().accounts["opel"].password_version == 2
    assert admin.get_acces("opel", password)
    kept = (admin.gateway.settings.data_dir / "forms").iterdir()
    assert not any(password.encode() in each.read_bytes() for each in kept)


def test_an_admin_who_rotates_their_own_password_twice_still_sees_it(admin):
    fields = form(admin, "/admin/accounts/root", path := "/admin/accounts/root/rotate")
    first = admin.request("POST", path, data=fields)
    admin.gateway.staff.fresh()
    assert 'id="password"' in first.text and admin.request("POST", path, data=fields).text == first.text


def test_a_stale_tab_does_not_end_a_later_overlap(admin):
    admin.add("opel", "tpsp")
    admin.submit("/admin/accounts/opel/rotate", version=1, hours=48)
    fields = form(admin, "/admin/accounts/opel", path := "/admin/accounts/opel/end-overlap")
    admin.submit(path)
    assert admin.submit("/admin/accounts/opel/rotate", version=2, hours=48).status_code == 200
    assert admin.request("POST", path, data=fields).status_code == 409
    assert admin.gateway.partners.fresh().accounts["opel"].previous_until

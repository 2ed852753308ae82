from lxml import html

from ecall_gateway.services.location import links
from ecall_gateway.store import tables


def test_secrets_are_set_by_an_admin_and_never_shown_again(site):
    site.add("orange", "carrier")
    admin, form = (
        site.enter("root", "admin"),
        {"location_servers": "https://gmlc.example/mlp", "client_id": "psap"},
    )
    assert admin.submit("/admin/accounts/orange/link", **form, client_password="hunter2").status_code == 303
    assert admin.submit("/admin/accounts/orange/link", **form).status_code == 303
    refused = admin.submit(
        "/admin/accounts/orange/link", location_servers="file:///etc/passwd", client_password="hunter2"
    )
    assert (refused.status_code, links.link_of(site.gateway, "orange").client_password) == (
        400,
        "hunter2",
    )
    seen = refused.text + admin.request("GET", "/admin/accounts/orange").text + site.dump(tables.audit)
    assert (
        "gmlc.example" in seen
        and "hunter2" not in seen + site.gateway.settings.data_dir.joinpath("partners.json").read_text()
    )


def test_a_secret_typed_before_a_mistake_must_be_typed_again(admin):
    admin.add("orange", "carrier")
    path, good = "/admin/accounts/orange/link", {"location_servers": "https://gmlc.example/mlp"}
    refused = admin.submit(path, location_servers="gmlc", client_password="hunter2")
    assert "Not saved. Type it again." in refused.text
    fields = dict(html.fromstring(refused.text).xpath(f"//form[@action='{path}']")[0].form_values()) | good
    assert admin.request("POST", path, data=fields).status_code == 400
    assert admin.request("POST", path, data=fields | {"client_password": "hunter2"}).status_code == 303
    assert links.link_of(admin.gateway, "orange").client_password == "hunter2"


def stamp_of(site, path, form):
    return {each.name: each.value for each in site.page(path).xpath(f"//form[{form}]//input[@type='hidden']")}


def test_a_stale_tab_does_not_remove_a_newer_secret(admin):
    admin.add("orange", "carrier")
    path = "/admin/accounts/orange/link"
    admin.submit(path, client_password="old")
    stale = stamp_of(admin, "/admin/accounts/orange", f"@action='{path}'")
    admin.submit(path, client_password="new")
    assert admin.request("POST", path, data=stale | {"clear_client_password": "on"}).status_code == 409
    assert links.link_of(admin.gateway, "orange").client_password == "new"


def test_a_form_whose_answer_has_expired_is_not_said_to_have_saved_nothing(admin, monkeypatch):
    admin.add("orange", "carrier")
    path = "/admin/accounts/orange/rotate"
    form = stamp_of(admin, "/admin/accounts/orange", f"@action='{path}'") | {"hours": "0"}
    assert admin.request("POST", path, data=form).ok
    monkeypatch.setattr("ecall_gateway.store.local.form_answers.KEPT_SECONDS", -1)
    again = admin.request("POST", path, data=form)
    assert again.status_code == 409 and "already been carried out" in again.text

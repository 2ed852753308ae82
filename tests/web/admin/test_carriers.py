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

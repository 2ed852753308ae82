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

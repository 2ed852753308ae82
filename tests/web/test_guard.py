"""Every route against every role, so that a new one cannot be left open by accident."""

import re

import pytest

from ecall_gateway.runtime.auth import tokens
from tests.support.messages import SERVICE

OPEN_TO_ALL = {
    "/", "/healthz", "/readyz", "/metrics", "/login", "/language/ro", "/static/1", "/static/leaflet/1",
    "/api/v1/token", "/api/v1/openapi.json", SERVICE, "/mlp", "/esr", "/lifeline", "/ng-ecall", "/aml/sms",
    "/provider",
}  # fmt: skip
FORMS_OF_ADMINS = {"/admin/new-account", "/admin/check", "/admin/person"}
EDGE = {"/provider", "/lifeline", "/ng-ecall", "/aml/sms", "/mlp", "/esr", "/healthz", "/readyz", SERVICE}


def routes(site):
    for rule in site.app.url_map.iter_rules():
        path = re.sub(r"<[^>]+>", "1", re.sub(r"<any\((\w+)[^>]*>", r"\1", rule.rule))
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, path


def admitted(site, method, path, token):
    headers = {"Authorization": f"Bearer {token}", "X-Fragment": "1"} if token else {"X-Fragment": "1"}
    site.client.delete_cookie("ecall_login")
    if token:
        site.client.set_cookie("ecall_login", token)
    response = site.client.open(path, method=method, headers=headers)
    # A missing CSRF token is met only after the role has been let in.
    refused = response.status_code == 401 or (response.status_code == 403 and b"role" in response.data)
    assert response.status_code < 500, path
    response.close()
    return not refused


def roles_of(method, path):
    if path.startswith("/account") or path.endswith("/logout"):
        return {"admin", "dispatcher", "auditor"}
    if path.startswith("/admin"):
        return {"admin", "auditor"} if method == "GET" and path not in FORMS_OF_ADMINS else {"admin"}
    if path in ("/api/v1/statistics", "/api/v1/cases/1/record"):
        return {"admin", "auditor"}
    is_record = method == "GET" and path.startswith(("/api/v1/cases", "/api/v1/queued", "/api/v1/alarms"))
    return {"admin", "dispatcher", "auditor"} if is_record else {"admin", "dispatcher"}


@pytest.mark.parametrize("role", [None, "tpsp", "carrier", "pbx", "dispatcher", "admin", "auditor"])
def test_each_role_reaches_its_own_routes_only(make_site, role):
    site, snapshot = make_site(language="en"), None
    if role:
        site.add("someone", role)
        snapshot = (
            site.gateway.partners if role in ("tpsp", "carrier", "pbx") else site.gateway.staff
        ).fresh()
    guarded = [(method, path) for method, path in routes(site) if path not in OPEN_TO_ALL]
    assert len(guarded) > 40
    for method, path in guarded:
        # A new one each time, since one of the routes ends it.
        token = snapshot and tokens.issue(snapshot, snapshot.accounts["someone"], 1, 600)
        assert admitted(site, method, path, token) == (role in roles_of(method, path)), (method, path)


def test_a_route_that_names_no_roles_is_closed(site):
    site.app.add_url_rule("/api/v1/forgotten", view_func=lambda: "open")
    assert (
        site.request("GET", "/api/v1/forgotten", headers=site.bearer_of("root", "admin")).status_code == 403
    )


def test_the_edge_serves_partners_only_and_the_console_none_of_them(make_site):
    assert {path for _, path in routes(make_site(role="edge"))} == EDGE
    assert SERVICE not in {path for _, path in routes(make_site(role="console"))}


def test_nothing_on_the_edge_can_mint_a_staff_login(make_site, tmp_path):
    console = make_site(role="console")
    console.add("root", "admin")
    console.add("opel", "tpsp")
    edge = make_site(role="edge", data_dir=tmp_path / "edge", database_url=console.gateway.settings.database)
    staff = console.gateway.staff.fresh()
    forged = tokens.issue(edge.gateway.partners.fresh(), staff.accounts["root"], 1, 600)
    assert (
        console.request("GET", "/api/v1/cases", headers={"Authorization": f"Bearer {forged}"}).status_code
        == 401
    )
    on_disk = (tmp_path / "edge/partners.json").read_text()
    assert staff.keys[0].secret not in on_disk and staff.accounts["root"].password_hash not in on_disk
    assert edge.gateway.staff.held.keys == ()

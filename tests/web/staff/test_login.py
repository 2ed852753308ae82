import pytest

from tests.support.messages import cap
from tests.support.site import PASSWORD


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def test_forms_need_their_own_sessions_csrf_token(site):
    site.send_all(cap())
    desk = site.enter()
    assert desk.request("POST", "/console/cases/1/acknowledge", data={"seq": 1}).status_code == 403
    assert (
        desk.request("POST", "/console/cases/1/acknowledge", data={"seq": 1, "csrf_token": "ș"}).status_code
        == 403
    )
    assert desk.request("POST", "/login", data={"username": "desk1", "password": PASSWORD}).status_code == 403
    assert desk.submit("/console/cases/1/acknowledge", seq=1).status_code == 303
    assert desk.request("GET", "/api/v1/cases").status_code == 401


@pytest.mark.parametrize(
    ("target", "location"),
    [
        ("/console/call?sid=A", "/console/call?sid=A"),
        ("//evil.example", "/console/"),
        ("https://evil.example/console", "/console/"),
    ],
)
def test_login_goes_on_only_to_our_own_pages(site, target, location):
    site.ensure("desk1", "dispatcher")
    response = site.submit("/login", form="/login", username="desk1", password=PASSWORD, next=target)
    assert response.headers["Location"] == location


def test_cookies_and_headers_behind_https(make_site):
    site = make_site(trusted_proxies="127.0.0.1", tile_url="https://{s}.tiles.example/{z}/{x}/{y}.png")
    response = site.request("GET", "/login", headers={"X-Forwarded-Proto": "https"})
    assert all(flag in response.headers["Set-Cookie"] for flag in ("Secure", "HttpOnly", "SameSite=Lax"))
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "https://*.tiles.example;" in policy and "unsafe" not in policy


def test_a_name_may_be_typed_in_any_letter_case(site):
    site.add("Desk1", "dispatcher")
    assert [site.log_in(name).status_code for name in ("Desk1", "DESK1", "desk2")] == [200, 200, 401]


@pytest.mark.parametrize(("name", "hours", "is_watched"), [("ROOT", 0, False), ("root", 1, True)])
def test_only_a_rotation_that_ends_the_session_leaves_its_page_unwatched(site, name, hours, is_watched):
    answer = site.enter("root", "admin").submit(f"/admin/accounts/{name}/rotate", version=1, hours=hours)
    assert 'id="password"' in answer.text and ("session.js" in answer.text) == is_watched

import json
from importlib.metadata import version

from playwright.sync_api import expect

from tests.support.browser import log_in
from tests.support.messages import VIN, cap
from tests.support.processes import eventually


def test_a_tpsp_from_creation_to_revocation(server, open_desk):
    page = open_desk("root", "admin", "/admin")

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def follow(name):
        page.get_by_role("link", name=name, exact=True).click()

    follow("Accounts")
    follow("TPSP")
    page.fill("[name=name]", "dacia")
    page.fill("[name=organisation]", "Asistență Rutieră")
    expect(page.locator("[name=onboarding]")).to_be_checked()
    press("Create")
    first = page.inner_text("#password")
    follow("Go to the account")
    expect(page.locator("#onboarding")).to_contain_text("treated as a test")
    assert first not in page.content()

    token = server.get_acces("dacia", first)
    assert not server.send("<order><b>1</b></order>", token).accepted
    page.reload()
    follow("1 refused")
    page.click("table a")
    expect(page.locator("#reason")).to_have_text('The root element is "order", not a CAP alert.')
    expect(page.locator("#message")).to_have_text("<order><b>1</b></order>")

    assert server.send(cap(), token).headers["X-ECall-Mode"].startswith("onboarding")
    follow("dacia")
    page.uncheck("[name=onboarding]")
    press("Save")
    expect(page.locator("#onboarding")).to_have_count(0)
    eventually(lambda: "X-ECall-Mode" not in server.send(cap(), token).headers)
    assert [case["test"] for case in server.cases()] == [False, True]

    page.fill("[name=hours]", "24")
    press("Rotate the password")
    second = page.inner_text("#password")
    new_token = server.get_acces("dacia", second)
    assert server.send(cap(), new_token).accepted and server.send(cap(), token).accepted
    eventually(
        lambda: (
            server.get_acces("dacia", first)
            and page.goto(server.url + "/admin/accounts/dacia")
            and "previous password (no. 1)" in page.inner_text("#last-use")
        )
    )

    press("End the overlap now")
    eventually(lambda: not server.send(cap(), token).accepted)
    assert server.send(cap(), new_token).accepted
    press("Disable the account")
    eventually(lambda: not server.send(cap(), new_token).accepted)
    assert server.get_acces("dacia", second) == ""


def test_the_overview_and_the_statistics(server, open_desk):
    server.add("dacia", "tpsp", onboarding=True)
    server.send_all(cap())
    server.send("<order/>")
    page = open_desk("inspector", "auditor", "/admin")
    expect(page.locator("#alarms")).to_contain_text("MAY BE AN EMERGENCY")
    expect(page.locator("#nodes")).to_contain_text(version("ecall-gateway"))
    expect(page.locator("#partners tr", has_text="dacia")).to_contain_text("onboarding")
    page.locator("#partners tr", has_text="opel").get_by_role("link", name="1", exact=True).last.click()
    expect(page.locator("main table")).to_contain_text("not a CAP alert")
    page.get_by_role("link", name="Statistics").click()
    expect(page.locator(".bars tr", has_text="Timiș")).to_contain_text("1")
    with page.expect_download() as download:
        page.get_by_role("button", name="JSON").click()
    assert json.loads(download.value.path().read_text())["cases"] == 1


def test_a_directory_login_and_a_logout_that_clears_the_other_tab(make_server, slapd, browser):
    server = make_server(language="en", **slapd.settings())
    server.send_all(cap())
    with browser.new_context() as context:
        desk, other = context.new_page(), context.new_page()
        log_in(desk, server, "desk7", "/console/cases/1")
        expect(desk.locator("#sheet")).to_contain_text(VIN)
        other.goto(server.url + "/account")
        expect(other.locator("main")).to_contain_text("directory")
        other.get_by_role("button", name="Log out").click()
        expect(desk.locator("body")).not_to_contain_text(VIN)
        expect(desk.locator("body")).not_to_contain_text("Timișoara")
        assert "45.75" not in desk.content()


def test_an_ended_session_clears_its_admin_pages(server, open_desk, cli):
    server.send_all(cap())
    record = open_desk("inspector", "auditor", "/admin/cases/1")
    expect(record.locator("main")).to_contain_text(VIN)
    cli("account", "disable", "inspector")
    expect(record).to_have_url(server.url + "/login?next=/admin/cases/1")
    assert VIN not in record.content()

    record = open_desk("root", "admin", "/admin/cases/1")
    server.ensure("desk1", "dispatcher")
    log_in(record.context.new_page(), server, "desk1", "/login")
    expect(record).to_have_url(server.url + "/login?next=/admin/cases/1")


def test_a_page_outlasts_a_restart_and_ones_own_new_password_stays_to_be_read(server, open_desk):
    page = open_desk("root", "admin", "/admin/accounts/root")
    with page.expect_event("requestfailed"):
        server.kill()
    server.start()
    with page.expect_response("**/account/holder"):
        pass
    page.get_by_role("button", name="Rotate the password").click()
    expect(page.locator("#password")).to_be_visible()
    # Only the forms' own script is there, and none that would clear the page.
    expect(page.locator("script")).to_have_attribute("src", "/static/forms.js")


def test_a_console_follows_a_change_of_user_and_then_that_users_logout(server, open_desk):
    server.send_all(cap())
    desk = open_desk(path="/console/cases/1")
    expect(desk.locator("#link")).to_be_visible()
    server.ensure("desk2", "dispatcher")
    log_in(other := desk.context.new_page(), server, "desk2", "/login?next=/account")
    expect(desk.locator(".session")).to_contain_text("desk2")
    expect(desk.locator("#sheet")).to_contain_text(VIN)
    other.get_by_role("button", name="Log out").click()
    expect(desk.locator("body")).not_to_contain_text("Timișoara")


def test_the_overview_says_that_it_is_out_of_date_and_renews_itself(server, open_desk):
    page = open_desk("root", "admin", "/admin")
    server.kill()
    expect(page.locator("#unanswered")).to_be_visible()
    server.add("dacia", "tpsp")
    server.start()
    expect(page.locator("#partners")).to_contain_text("dacia")
    expect(page.locator("#unanswered")).to_be_hidden()


def test_ones_own_new_password_is_shown_on_a_slow_line(server, open_desk):
    page, held = open_desk("root", "admin", "/admin/accounts/root"), []
    page.route("**/rotate", lambda route: held.append((route, route.fetch())))
    page.get_by_role("button", name="Rotate the password").click(no_wait_after=True)
    # The login has ended by now, and the page that is being left looks at it every two seconds.
    page.wait_for_timeout(3000)
    [(route, answer)] = held
    route.fulfill(response=answer)
    expect(page.locator("#password")).to_be_visible()
    expect(page.locator("[data-language]")).to_have_count(0)


def test_the_back_button_shows_what_is_stored_and_not_an_old_tick(server, open_desk, cli):
    server.ensure("opel", "tpsp")
    page = open_desk("root", "admin", "/admin/accounts/opel")
    page.check("[name=onboarding]")
    with page.expect_navigation():
        page.locator("form:has([name=onboarding]) button").click()
    cli("account", "edit", "opel", "--no-onboarding")
    page.go_back()
    expect(page.locator("[name=onboarding]")).not_to_be_checked()

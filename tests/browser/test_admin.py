from playwright.sync_api import expect

from tests.support.messages import cap
from tests.support.processes import eventually


def test_a_tpsp_from_creation_to_revocation(server, open_desk):
    page = open_desk("root", "admin", "/admin")

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def follow(name):
        page.get_by_role("link", name=name, exact=True).click()

    follow("TPSP")
    page.fill("[name=name]", "dacia")
    page.fill("[name=organisation]", "Asistență Rutieră")
    page.check("[name=onboarding]")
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

"""Each form that changes something is clicked twice in one tab, and then sent from a tab opened before."""

from dataclasses import replace

import pyotp
from playwright.sync_api import expect

from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from tests.support.messages import VIN, cap
from tests.support.site import PASSWORD, TESTER

OPEL, NEW_PASSWORD = "/admin/accounts/opel", "a new passphrase"
# These need no guard, since they change nothing.
READS = {"admin.tools.check"}


def test_every_form_acts_once(server, open_desk, make_site):
    server.add("orange", "carrier")
    server.add("desk2", "dispatcher")
    accounts.update(server.installation, TESTER, "desk2", "test", with_second_factor)
    refused = server.send("<order/>").headers["X-ECall-Receipt"]
    tab = open_desk("root", "admin", "/admin")
    stale, sent = tab.context.new_page(), set()
    tab.on("request", lambda request: request.method == "POST" and sent.add(request.url))

    def times(action):
        return sum(row.action == action and row.actor == "root" for row in server.rows(tables.audit))

    def tried(path, button, action, fill=lambda form: None, before=lambda page: None):
        count = times(action)
        buttons = []
        for page in (stale, tab):
            page.goto(server.url + path)
            before(page)
            buttons.append(page.get_by_role("button", name=button, exact=True, include_hidden=True).first)
            fill(buttons[-1].locator("xpath=ancestor::form"))
        with tab.expect_navigation():
            buttons[1].dblclick(delay=30)
        expect(tab.locator("main [role=alert]")).to_have_count(0)
        with stale.expect_navigation():
            buttons[0].click()
        expect(stale.locator("main [role=alert]")).to_have_count(1)
        assert times(action) == count + 1, button

    def typed(**values):
        return lambda form: [form.locator(f"[name={name}]").fill(text) for name, text in values.items()]

    def ticked(form):
        form.locator("[type=checkbox]").check()

    def find_the_person(page):
        page.fill("[name=subject]", VIN)
        page.get_by_role("button", name="Find").click()

    def enrol(form):
        typed(current=NEW_PASSWORD, code=pyotp.TOTP(form.locator("[name=secret]").input_value()).now())(form)

    tried("/admin/new-account?role=tpsp", "Create", "account.created", typed(name="dacia"))
    assert server.get_acces("dacia", tab.inner_text("#password"))
    tried(OPEL, "Rotate the password", "account.rotated")
    assert server.get_acces("opel", tab.inner_text("#password"))
    tried(OPEL, "End the overlap now", "account.overlap_ended")
    tried(OPEL, "Save", "account.edited", typed(organisation="Opel"))
    tried(OPEL, "Disable the account", "account.disabled")
    tried(OPEL, "Enable the account", "account.enabled")
    tried("/admin/accounts/desk2", "Remove the second factor", "account.totp_removed")
    tried("/admin/accounts/orange", "Save the servers and files", "carrier.edited", typed(client_id="psap"))
    tried("/admin/keys", "Rotate", "key.rotated")
    recipient = "/admin/recipients?name=ISU"
    tried(
        "/admin/recipients",
        "Save the recipient",
        "recipient.added",
        typed(name="ISU", telephone="0256000112"),
    )
    tried(recipient, "Save the recipient", "recipient.edited", typed(telephone="0256000113"))
    tried(recipient, "Remove the recipient", "recipient.removed", ticked)
    tried(
        f"/admin/journal/{refused}",
        "Reprocess the corrected message",
        "message.reprocessed",
        typed(message=cap()),
        lambda page: page.click("summary"),
    )
    server.api("/cases/1/close", {"seq": server.case()["alert_seq"], "outcome": "other"})
    tried("/admin/person", "Erase", "person.erased", ticked, find_the_person)
    change = typed(current=PASSWORD, new=NEW_PASSWORD, again=NEW_PASSWORD)
    tried("/account", "Change the password", "account.rotated", change)
    tried("/account", "Enrol", "account.totp_enrolled", enrol)

    routes = make_site().app.url_map
    posted = {
        routes.bind("").match(url.removeprefix(server.url).partition("?")[0], "POST")[0] for url in sent
    }
    forms = (rule for rule in routes.iter_rules() if rule.rule.startswith(("/admin", "/account")))
    assert {rule.endpoint for rule in forms if "POST" in rule.methods} - READS == posted


def with_second_factor(account):
    return replace(account, totp_secret=pyotp.random_base32()), ""

"""Two edges and a console, each under its own login, with a real browser at the desk.

Whatever is broken, an event answered true is on the screen within two seconds, and is stored once afterwards.
"""

import os
import time

import pytest
from playwright.sync_api import expect

from tests.support import needs
from tests.support.browser import chromium, log_in
from tests.support.databases import sqlite_only
from tests.support.messages import cap
from tests.support.processes import eventually

pytestmark = sqlite_only

# `make drill` holds the promise itself. A test run shares the machine, and only asks that it happens.
TIMED = "ECALL_TEST_DRILL_EVENTS" in os.environ
CRASHES = 30 if TIMED else 4

# When each card first showed, and each change of sound, by the browser's own account.
WATCH = """
window.shown = {}; window.sounds = [];
new MutationObserver(() => {
  for (const code of document.querySelectorAll("#alerts .card .code")) shown[code.textContent] ??= Date.now() / 1000;
  const sound = document.body?.dataset.sound;
  if (sounds.at(-1) !== sound) sounds.push(sound);
}).observe(document, { subtree: true, childList: true, attributes: true });
"""


def crash(number, update_no=1, **values):
    vin = f"UU1DEM0000000{4000 + number}"
    names = {"VIN": vin, "TPS_ECALL_UID": vin + "1773473213", "TPS_ECALL_SID": f"DEM{4000 + number}"}
    return cap(f"{number}-{update_no}", circle=f"{44 + number / 16},25 0", **names, **values)


class Centre:
    def __init__(self, postgresql, make_server, folder, browser):
        self.postgresql, self.answered, self.receipts = postgresql, {}, []
        postgresql.execute((needs.ROOT / "sql/roles.sql").read_text())
        for user, role in (("edge1", "edge"), ("edge2", "edge"), ("console", "console")):
            postgresql.execute(f"CREATE USER {user} IN ROLE ecall_{role}")

        def node(user, role, **settings):
            own = {"node_name": user, "data_dir": folder / user, "database_url": postgresql.url_for(user)}
            return make_server(role=role, **own, **settings)

        self.edges = [node(user, "edge", workers=1) for user in ("edge1", "edge2")]
        self.console = node(
            "console", "console", language="en", edge_urls=",".join(e.url for e in self.edges)
        )
        self.console.add("opel", "tpsp")
        self.token = eventually(self.edges[0].get_acces)
        assert eventually(self.edges[1].get_acces) and self.console.bearer
        self.context = browser.new_context(viewport={"width": 1366, "height": 768})
        self.context.add_init_script(WATCH)
        self.page = self.context.new_page()
        self.log_in()
        self.send(0)
        self.acknowledge(0)
        expect(self.page.locator("#link")).to_be_visible()
        time.sleep(0.5)  # For the console's copy, which is a moment behind.

    def log_in(self):
        self.context.clear_cookies()
        log_in(self.page, self.console, "desk1")

    def card(self, number, among="#alerts"):
        return self.page.locator(f"{among} .card", has_text=f"DEM{4000 + number}")

    def send(self, number, update_no=1, **values):
        answer = self.edges[(number + update_no) % 2].send(crash(number, update_no, **values), self.token)
        assert answer.accepted
        self.answered.setdefault(f"DEM{4000 + number}", time.time())
        self.receipts.append(answer.headers["X-ECall-Receipt"])
        return answer.headers["X-ECall-Outcome"]

    def acknowledge(self, number):
        self.card(number).click()
        expect(self.page.locator(".sid b")).to_have_text(f"DEM{4000 + number}")

        def pressed():
            self.page.keyboard.press("a")  # Ignored for a moment after new data.
            return not self.card(number).count()

        eventually(pressed)

    def work_through_the_fault(self, name):
        page, numbers = self.page, range(1, CRASHES + 1)
        queued = [number for number in numbers if self.send(number) == "queued"]
        for number in numbers:
            expect(self.card(number)).to_have_count(1)
        shown = page.evaluate("shown")
        slowest = max(shown[f"DEM{4000 + n}"] - self.answered[f"DEM{4000 + n}"] for n in numbers)
        print(
            f"\n{name}: {CRASHES} crashes, {len(queued)} queued; slowest from true to the screen {slowest:.2f} s"
        )
        assert not TIMED or slowest < 2
        expect(page.locator("body")).to_have_attribute("data-sound", "alert")

        unsaved = self.unsaved = queued[-1]
        expect(self.card(unsaved)).to_contain_text("Not yet saved")
        page.goto(f"{self.console.url}/console/call?sid=DEM{4000 + unsaved}")
        expect(page.locator("#map .vehicle")).to_be_visible()
        page.locator("[name=text]").fill("Ambulance <sent>")
        page.keyboard.press("Enter")
        expect(page.locator("#timeline")).to_contain_text("Ambulance <sent>")
        for number in numbers:
            self.acknowledge(number)

        # The case that was open before: readable, and an update to it sounds.
        self.card(0, "#open-cases").click()
        expect(page.locator("#occupants")).to_have_text("2")
        self.send(0, 2, VEH_PASS_NUM="5")
        expect(page.locator("#occupants")).to_have_text("5")
        self.acknowledge(0)

    def recover(self, mend):
        page = self.page
        self.card(self.unsaved, "#open-cases").click()
        expect(page.locator(".sid b")).to_have_text(f"DEM{4000 + self.unsaved}")
        page.locator("[name=text]").fill("half a sen")
        page.evaluate("sounds.length = 0")
        mend()
        for node in (*self.edges, self.console):
            node.drained(60)
        eventually(lambda: not self.console.alarms())
        expect(page.locator("#link")).to_be_visible()
        expect(page.locator(".badge.queued")).to_have_count(0)
        expect(page.locator("[name=text]")).to_have_value("half a sen")
        eventually(lambda: not self.sql("SELECT id FROM cases WHERE alerting_since IS NOT NULL"))
        assert "alert" not in page.evaluate("sounds")

        assert sorted(self.sql("SELECT receipt_id FROM events")) == sorted(self.receipts)
        assert len(self.sql("SELECT id FROM cases")) == CRASHES + 1
        assert eventually(lambda: self.sql("SELECT text FROM actions WHERE kind = 'case.noted'")) == [
            "Ambulance <sent>"
        ]
        assert self.sql("SELECT sid FROM calls") == [f"DEM{4000 + self.unsaved}"]
        assert len(self.sql("SELECT seq FROM actions WHERE kind = 'case.acknowledged'")) == len(self.receipts)
        eventually(lambda: not list(self.console.installation.settings.data_dir.glob("**/*.call")))

    def sql(self, query):
        return [value for [value] in self.postgresql.execute(query)]


@pytest.fixture
def centre(postgresql, make_server, tmp_path):
    with chromium() as browser:
        yield Centre(postgresql, make_server, tmp_path, browser)


def test_the_database_stopped_and_the_console_restarted_meanwhile(centre):
    centre.postgresql.stop()
    centre.work_through_the_fault("stopped")
    centre.console.kill()
    centre.console.start()
    assert centre.console.request("GET", "/readyz").status_code == 200
    centre.log_in()
    expect(centre.page.locator("#open-cases .card")).to_have_count(CRASHES + 1)
    expect(centre.page.locator("body")).to_have_attribute("data-sound", "fault")
    centre.send(1, 2, VEH_PASS_NUM="4")
    expect(centre.card(1)).to_contain_text("Occupants: 2 → 4")
    centre.acknowledge(1)
    centre.recover(centre.postgresql.start)


def test_the_database_frozen(centre):
    centre.postgresql.freeze()
    centre.work_through_the_fault("frozen")
    centre.recover(centre.postgresql.thaw)


@pytest.mark.parametrize("postgresql", [{"small_disk": True}], indirect=True, ids=["small disk"])
def test_the_databases_disk_full(centre):
    centre.postgresql.fill()
    centre.work_through_the_fault("full")
    expect(centre.page.locator("#warnings")).to_contain_text("The database is not working")
    assert "ecall_database_up 0.0" in centre.console.request("GET", "/metrics").text
    centre.recover(centre.postgresql.make_room)


def test_one_edge_cut_off(centre):
    sql = centre.postgresql.execute
    sql("ALTER USER edge1 NOLOGIN")
    sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'edge1'")
    centre.work_through_the_fault("one edge cut off")
    expect(centre.page.locator("#warnings")).to_contain_text("cannot write the database")

    # With its lifeline gone too, the desk cannot see, and must hear that.
    centre.edges[0].kill()
    expect(centre.page.locator("body")).to_have_attribute("data-sound", "fault")
    expect(centre.page.locator("#link")).to_be_hidden()
    centre.edges[0].start()
    centre.recover(lambda: sql("ALTER USER edge1 LOGIN"))


def test_the_console_alone_cut_off_says_that_it_is_blind(centre):
    centre.postgresql.execute("ALTER USER console NOLOGIN")
    centre.postgresql.execute(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'console'"
    )
    assert centre.send(1) == "stored"
    expect(centre.page.locator("#warnings")).to_contain_text("MAY NOT BE SEEN")
    expect(centre.page.locator("body")).to_have_attribute("data-sound", "fault")
    centre.postgresql.stop()
    expect(centre.page.locator("#warnings")).to_contain_text(
        "1 event(s) stored since this console last read it MAY BE MISSING"
    )
    centre.postgresql.start()
    centre.postgresql.execute("ALTER USER console LOGIN")
    expect(centre.card(1)).to_be_visible()

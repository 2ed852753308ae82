"""Faults at random, one on top of another, under a steady flow of crashes and actions.

Throughout, every event answered true is at the desk or admitted by an alarm. At the end each is stored once,
and every action is on its own case. ECALL_TEST_DRILL_SEED picks the faults.
"""

import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import requests

from tests.support.centre import Nodes, crash, sid
from tests.support.databases import sqlite_only
from tests.support.messages import SERVICE, envelope, operation
from tests.support.processes import eventually

pytestmark = sqlite_only

# `make drill` holds the promise of two seconds. A test run shares the machine, and only asks that it happens.
TIMED = "ECALL_TEST_MIXED_EVENTS" in os.environ
EVENTS, PER_SECOND = (int(os.environ["ECALL_TEST_MIXED_EVENTS"]), 25) if TIMED else (240, 5)
SEED, DUE = int(os.environ.get("ECALL_TEST_DRILL_SEED", 1)), 2 if TIMED else 8
NO_CONNECTION = "NO CONNECTION"
# Each of these tells a dispatcher that a case may be missing from the desk.
ADMISSIONS = (
    NO_CONNECTION,
    "MAY NOT BE SEEN",
    "MAY BE MISSING",
    "CANNOT BE SEEN",
    "ARE NOT SHOWN",
    "would not be seen",
    "more case(s)",
)


class Drill:
    def __init__(self, nodes):
        self.nodes, self.random = nodes, random.Random(SEED)
        self.bearer = nodes.console.bearer
        # By crash: when each of its events was answered true, and how many of them the desk has closed.
        self.answered, self.closed = {}, {}
        self.notes, self.faults, self.looks, self.gaps = set(), Counter(), Counter(), []
        self.history, self.said, self.heard_all = [], [], threading.Event()
        self.shown, self.is_down = {}, False
        self.finished = threading.Event()

    def api(self, path, body=None, **query):
        url, method = f"{self.nodes.console.url}/api/v1{path}", "GET" if body is None else "POST"
        return requests.request(method, url, params=query, json=body, headers=self.bearer, timeout=15)

    def send(self, index, began):
        """Each crash has an insert and, a little later, an update. A sender tries the edges in turn."""
        time.sleep(max(0, began + index / PER_SECOND - time.monotonic()))
        number, update_no = index // 20 * 10 + index % 10, index // 10 % 2 + 1
        body = envelope(
            operation(
                "SendData",
                Token=self.nodes.token,
                Event_CAP=crash(number, update_no, VEH_PASS_NUM=str(update_no)),
            )
        )
        for attempt in range(index, index + 600):
            with suppress(requests.RequestException):
                if (
                    ">true<"
                    in requests.post(self.nodes.edges[attempt % 2].url + SERVICE, body, timeout=5).text
                ):
                    self.answered.setdefault(sid(number), {})[update_no] = time.monotonic()
                    return
            time.sleep(0.1)
        raise AssertionError(f"event {index} was never accepted")

    def desk(self):
        """The open cases by SID, as the API's client sees them. It is None while the console is down."""
        queued, cases, cursor = self.api("/queued"), [], None
        while True:
            page = self.api("/cases", status="open", limit=200, cursor=cursor)
            assert page.ok and queued.ok, (page.text, queued.text)
            cases += page.json()["items"]
            if not (cursor := page.json()["next"]):
                break
        found = {}
        for case in cases + queued.json()["items"] + self.api("/queued").json()["items"]:
            if case["update_no"] >= found.get(case["sid"], case)["update_no"]:
                found[case["sid"]] = case
        return found

    def listen(self):
        """A desk that cannot reach its node has a banner of its own, and that sounds."""
        while not self.heard_all.wait(0.2):
            try:
                alarms = self.api("/alarms").json()["items"]
            except requests.RequestException:
                alarms = [{"code": "", "grave": True, "text": NO_CONNECTION}]
            self.is_down = any(each["code"] == "database_down" for each in alarms)
            self.said.append((time.monotonic(), " ".join(each["text"] for each in alarms if each["grave"])))

    def watch(self):
        """Reading thousands of cases takes seconds, so each look is judged by the alarms heard meanwhile."""
        while not self.finished.wait(0.5):
            began, closed = time.monotonic(), dict(self.closed)
            try:
                desk = self.shown = self.desk()
            except requests.RequestException:
                self.looks["no console"] += 1
                continue
            missing = {
                name
                for name, times in list(self.answered.items())
                if (due := max((n for n, at in list(times.items()) if at < began - DUE), default=0))
                if due
                > max(closed.get(name, 0), self.closed.get(name, 0), desk.get(name, {}).get("update_no", 0))
            }
            self.looks["some missing" if missing else "all there"] += 1
            self.gaps.append((began, time.monotonic(), missing))

    def unadmitted(self):
        """An alarm, too, has its two seconds. One that was on the desk as the look began counts as well."""
        for began, ended, missing in self.gaps:
            since = max((at for at, _ in self.said if at <= began), default=began)
            said = " ".join({text for at, text in self.said if since <= at <= ended + DUE})
            if not any(each in said for each in ADMISSIONS) and (
                names := [n for n in missing if n not in said]
            ):
                before = [
                    (round(at - began, 1), kind) for at, kind in self.history if began - 30 < at < ended
                ]
                yield len(names), sorted(names)[:5], round(ended - began, 1), said[:300], before

    def dispatch(self):
        """Desks note, acknowledge and close each case by the id that they last saw, which may be stale."""
        with ThreadPoolExecutor(3) as desks:
            while not self.finished.wait(0.3):
                shown, self.shown = self.shown, {}
                list(desks.map(self.handle, sorted(shown), map(shown.get, sorted(shown))))

    def handle(self, name, case):
        path, seq = f"/cases/{case['id'] or case['queued_id']}", {"seq": case["alert_seq"]}
        with suppress(requests.RequestException):
            if (
                name not in self.notes
                and name.endswith("0")
                and self.api(f"{path}/notes", {"text": f"For {name}"}).ok
            ):
                self.notes.add(name)
            if case["alerting"] and name.endswith("0"):
                self.api(f"{path}/acknowledge", seq)
            if case["update_no"] == 2 and not case["queued"] and not self.is_down:
                before, self.closed[name] = self.closed.get(name, 0), 2
                if self.api(f"{path}/close", seq | {"outcome": "dispatched"}).status_code in (400, 404, 409):
                    self.closed[name] = before

    def break_things(self):
        kinds = ["stop", "freeze", "go_back", "cut_off", "kill", "damage", "shift"]
        while True:
            for kind in self.random.sample(kinds, len(kinds)):
                if self.finished.wait(self.random.uniform(0.5, 6 if TIMED else 1.5)):
                    return
                self.cause(kind)

    def cause(self, kind):
        self.faults[kind] += 1
        self.history.append((time.monotonic(), kind))
        getattr(self, kind)()
        self.history.append((time.monotonic(), f"end of {kind}"))

    def meanwhile(self):
        """A second fault, of those that need no database, often falls within the first."""
        time.sleep(self.random.uniform(0.5, 2))
        if kind := self.random.choice([None, None, "kill", "damage", "shift"]):
            self.cause(kind)
        time.sleep(self.random.uniform(0.5, 2))

    def any_node(self):
        return self.random.choice([*self.nodes.edges, self.nodes.console])

    def stop(self):
        self.nodes.postgresql.stop()
        self.meanwhile()
        self.nodes.postgresql.start()

    def freeze(self):
        self.nodes.postgresql.freeze()
        self.meanwhile()
        self.nodes.postgresql.thaw()

    def go_back(self):
        self.nodes.postgresql.back_up()
        time.sleep(self.random.uniform(0.5, 4))
        self.nodes.postgresql.stop()
        self.meanwhile()
        self.nodes.postgresql.start_from_backup()

    def cut_off(self):
        self.nodes.cut_off(node := self.any_node())
        self.meanwhile()
        self.nodes.reconnect(node)

    def kill(self):
        (node := self.any_node()).kill()
        node.start()

    def damage(self):
        """An edge's spool file is damaged only if the console has fetched it, since there is no other copy."""
        for fetched in sorted(self.nodes.folder.glob("console/lifeline/*/*.call"))[-1:]:
            for path in self.nodes.folder.glob(f"edge*/spool/{fetched.name}"):
                with suppress(FileNotFoundError), path.open("r+b") as file:
                    file.write(b"damaged!")
                    self.faults["damaged spool file"] += 1
        pattern = self.random.choice(
            ["console/open-cases-*.sqlite3", "*/partners.json", "*/alarms.json", "*/high-water"]
        )
        if paths := sorted(self.nodes.folder.glob(pattern)):
            with suppress(FileNotFoundError), self.random.choice(paths).open("r+b") as file:
                file.write(b"damaged!")
            # A node that restarts in an outage needs its copy of the accounts to be whole again.
            time.sleep(3)

    def shift(self):
        self.nodes.shift(self.any_node(), self.random.choice([-600, 0, 600]))


def test_mixed_faults(postgresql, make_server, tmp_path):
    drill = Drill(nodes := Nodes(postgresql, make_server, tmp_path, edges=2, clocks=True))
    with ThreadPoolExecutor(4) as beside, ThreadPoolExecutor(16) as senders:
        running = [
            beside.submit(each) for each in (drill.watch, drill.listen, drill.dispatch, drill.break_things)
        ]
        try:
            began = time.monotonic()
            list(senders.map(lambda index: drill.send(index, began), range(EVENTS)))
        finally:
            drill.finished.set()
            wait(running[:1])
            time.sleep(DUE)
            drill.heard_all.set()
    for each in running:
        each.result()
    for node in (*nodes.edges, nodes.console):
        node.drained(300)
    eventually(lambda: nodes.sql("SELECT count(*) FROM events")[0] >= EVENTS, 60)
    notes = "SELECT c.sid || ' ' || a.text FROM actions a JOIN cases c ON c.id = a.case_id WHERE a.kind = 'case.noted'"
    with suppress(AssertionError):
        eventually(lambda: len(set(nodes.sql(notes))) >= len(drill.notes), 60)
    print(
        f"\nseed {SEED}: {EVENTS} events, {len(drill.notes)} notes; faults {dict(drill.faults)}; looks {dict(drill.looks)}"
    )

    print(*drill.unadmitted(), sep="\n")
    assert not list(drill.unadmitted()) and drill.looks["all there"] > 0
    stored = nodes.sql("SELECT identifier FROM events")
    assert (
        len(stored) == len(set(stored)) == EVENTS
        and len(nodes.stored()) == len(nodes.sql("SELECT id FROM cases")) == EVENTS // 2
    )
    noted = set(nodes.sql(notes))
    assert noted >= {f"{name} For {name}" for name in drill.notes} and all(
        each[:7] == each[-7:] for each in noted
    )
    acknowledged = postgresql.execute(
        "SELECT c.seq_no, a.text FROM actions a JOIN cases c ON c.id = a.case_id WHERE a.kind = 'case.acknowledged'"
    )
    assert acknowledged and all(text.startswith(f"{seq_no}-") for seq_no, text in acknowledged)
    assert set(nodes.sql("SELECT sid FROM cases WHERE status = 'closed'")) <= {
        name for name, count in drill.closed.items() if count
    }

"""A dispatch console that needs only the gateway's views and `console_commands`.

    python examples/sql_console.py SQLALCHEMY_URL [DISPATCHER]

It prints what happens, and takes these lines:

    ack CASE [REFERENCE]      note CASE TEXT      close CASE OUTCOME      reopen CASE
    call NUMBER|- [SID]       link CALL CASE      end CALL OUTCOME
"""

import getpass
import queue
import sys
import threading
import time
import uuid
from typing import Any

import sqlalchemy as sa

# The gateway works out its alarms every second. A longer silence means that their list may be wrong.
SILENCE_SECONDS, OUTAGE_SECONDS = 10, 3
SUMMARY = ("dangers", "dangerous_goods", "severity", "incident", "description", "additional_data", "area")


def say(*words: object) -> None:
    text = " ".join(str(each) for each in words if each is not None)
    # A provider's text must not steer the terminal, or pass for a line of its own.
    print("".join(each if each.isprintable() else " " for each in text), flush=True)


class Console:
    def __init__(self, engine: sa.Engine, dispatcher: str) -> None:
        self.engine, self.dispatcher = engine, dispatcher
        self.cursor, self.epoch = 0, None
        # For each open case, this is the last event that was printed. An acknowledgement covers no more.
        self.shown: dict[int, int] = {}
        self.unplaced: set[int] = set()
        self.alarms: set[str] = set()
        # This is the last `checked_at`, and when it was first read. A failure makes it unknown.
        self.checked: tuple[Any, float] | None = None, time.monotonic()
        self.failure: str | None = None
        self.worked_at = time.monotonic()
        self.typed: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.unsent: list[dict[str, Any]] = []
        self.awaited: dict[str, str] = {}

    def rows(self, query: str, **values: object) -> list[Any]:
        with self.engine.connect() as connection:
            return list(connection.execute(sa.text(query), values))

    def run(self) -> None:
        while True:
            try:
                self.take_typed_lines()
                self.follow()
                self.send_commands()
                self.report_results()
                self.worked_at, self.failure = time.monotonic(), None
            except (sa.exc.DBAPIError, IndexError) as error:
                self.failure, self.checked = str(getattr(error, "orig", ""))[:200], None
            time.sleep(0.25)

    def watch(self) -> None:
        """This runs beside the queries, since a frozen server does not even answer with an error."""
        is_down = False
        while True:
            if is_down != (is_down := time.monotonic() - self.worked_at > OUTAGE_SECONDS):
                outage = "NO DATABASE. New crashes cannot be seen here: use the gateway's own console."
                say(*((outage, self.failure) if is_down else ["The database answers again."]))
            time.sleep(0.25)

    def follow(self) -> None:
        feed = self.rows("SELECT * FROM v_feed")[0]  # In the middle of a restore there is no row.
        if feed.epoch != self.epoch or not feed.purged_seq <= self.cursor <= feed.last_seq:
            self.reload()
        else:
            query = "SELECT * FROM v_changes WHERE seq > :after AND seq <= :last ORDER BY seq"
            for change in self.rows(query, after=self.cursor, last=feed.last_seq):
                self.show_change(change)
                self.cursor = change.seq
            if self.rows("SELECT purged_seq FROM v_feed")[0].purged_seq > feed.purged_seq:
                self.reload()  # Some of those changes may have gone while they were read.
        self.cursor, self.epoch = feed.last_seq, feed.epoch
        for case_id in sorted(self.unplaced):
            self.show_place(case_id)
        self.show_alarms(feed.checked_at)

    def reload(self) -> None:
        ids = [row.id for row in self.rows("SELECT id FROM v_cases WHERE status = 'open' ORDER BY id")]
        say("Open cases:", len(ids))
        for case_id in self.shown.keys() - set(ids):
            say("Case", case_id, "is no longer open under that number.")
        self.shown = {}
        for case_id in ids:
            self.show_case(case_id)

    def show_change(self, change: Any) -> None:
        if change.kind in ("case.opened", "case.updated", "case.reopened"):
            self.show_case(change.case_id)
        if change.kind == "case.located":
            self.unplaced.add(change.case_id)
        if change.kind in ("case.closed", "case.erased"):
            self.shown.pop(change.case_id, None)
        if change.kind == "case.erased":
            say("Case", change.case_id, "was erased. Delete every copy of it.")
        if change.kind in ("call.received", "call.matched"):
            for call in self.rows("SELECT * FROM v_calls WHERE id = :id", id=change.call_id):
                about = f"is about case {call.case_id or 'unknown'}"
                say(
                    "Call",
                    call.id,
                    "from",
                    call.caller,
                    "waits for its data" if call.waiting and change.kind == "call.received" else about,
                )
        for action in self.rows("SELECT * FROM v_actions WHERE seq = :seq", seq=change.seq):
            say("Case", action.case_id, action.kind, "by", action.actor, action.text)

    def show_case(self, case_id: int) -> None:
        for case in self.rows("SELECT * FROM v_cases WHERE id = :id", id=case_id):
            if (before := self.shown.get(case_id)) == case.alert_seq:
                return
            kind = "SENT AS REAL, IN ONBOARDING" if case.held_back else "TEST" if case.test else "CRASH"
            alert = "\N{WARNING SIGN} UNACKNOWLEDGED" if case.alerting_since else None
            say("Case", case_id, kind, case.sid, alert, "WITHDRAWN" if case.withdrawn else None)
            for name in (*SUMMARY, "vehicle_class", "occupants", "vehicle_number", "callback_number"):
                if (value := getattr(case, name)) is not None:
                    say(f"  {name}:", value)
            for field in self.rows(
                "SELECT * FROM v_case_fields WHERE case_id = :id ORDER BY ordinal", id=case_id
            ):
                if before is None and field.name != "ADDITIONAL_DATA":
                    say(f"  {field.name}:", field.value)
            query = "SELECT * FROM v_event_changes WHERE case_id = :id AND seq > :after AND seq <= :last"
            bounds = {"after": before or case.acknowledged_seq, "last": case.alert_seq}
            for change in self.rows(query + " ORDER BY seq, ordinal", id=case_id, **bounds):
                say("  changed", f"{change.field}:", change.old_value or "nothing", "->", change.new_value)
            self.shown[case_id], self.worked_at = case.alert_seq, time.monotonic()
            self.unplaced.add(case_id)
            say("  position:", position_of(case))

    def show_place(self, case_id: int) -> None:
        """A place comes a moment after its event, and has no change in the feed."""
        cases = self.rows("SELECT * FROM v_cases WHERE id = :id", id=case_id)
        if not cases or cases[0].placed:
            self.unplaced.remove(case_id)
        if cases and cases[0].placed and cases[0].place:
            say("Case", case_id, "is at", cases[0].place, "-", position_of(cases[0]))

    def show_alarms(self, checked_at: Any) -> None:
        if self.checked is None:
            # After an outage, the views lack the spooled crashes, and the alarms are those from before.
            self.checked = checked_at, float("-inf")
        elif checked_at != self.checked[0]:
            self.checked = checked_at, time.monotonic()
        alarms = {
            f"{'GRAVE ' * bool(alarm.grave)}ALARM {alarm.code}: {alarm.text}"
            for alarm in self.rows("SELECT * FROM v_alarms")
        }
        if time.monotonic() - self.checked[1] > SILENCE_SECONDS:
            alarms.add("GRAVE ALARM: No console node works. Crashes and alarms may be missing here.")
        for alarm in sorted(self.alarms ^ alarms):
            say(None if alarm in alarms else "Ended:", alarm)
        self.alarms = alarms

    def take_typed_lines(self) -> None:
        while not self.typed.empty():
            if (line := self.typed.get()).strip():
                try:
                    self.unsent.append(
                        {"id": uuid.uuid4().hex, "actor": self.dispatcher, **self.command(line)}
                    )
                except (ValueError, IndexError, KeyError):
                    say("Not understood, or no such open case:", line)

    def command(self, line: str) -> dict[str, Any]:
        verb, first, rest = (*line.split(maxsplit=2), "")[:3]
        if verb == "call":
            return {"action": "call", "caller": first[:200].strip("-"), "sid": rest.strip()[:200]}
        number = int(first[:18])
        match verb:
            case "ack":
                seen = {"alert_seq": self.shown[number], "reference": rest.strip()[:200]}
                return {"action": "acknowledge", "case_id": number, **seen}
            case "close":
                seen = {"alert_seq": self.shown[number], "outcome": rest.strip()[:200]}
                return {"action": "close", "case_id": number, **seen}
            case "note" | "reopen":
                return {"action": verb, "case_id": number, "text": rest}
            case "link":
                return {"action": "link", "call_id": number, "case_id": int(rest[:18])}
            case "end":
                return {"action": "end", "call_id": number, "outcome": rest.strip()[:200]}
        raise ValueError(verb)

    def send_commands(self) -> None:
        """A command keeps its id until it is known to be in, so that sending it again cannot do it twice."""
        while self.unsent:
            command = self.unsent[0]
            table = sa.table("console_commands", *map(sa.column, command))
            try:
                with self.engine.begin() as connection:
                    connection.execute(table.insert(), command)
            except sa.exc.IntegrityError:
                pass  # An earlier attempt got in, though its answer was lost.
            except (sa.exc.DataError, sa.exc.ProgrammingError) as refusal:
                say("The database does not take that command:", refusal.orig)
                self.unsent.pop(0)
                continue
            self.awaited[command["id"]] = self.unsent.pop(0)["action"]

    def report_results(self) -> None:
        for command_id, action in list(self.awaited.items()):
            results = self.rows("SELECT * FROM v_command_results WHERE id = :id", id=command_id)
            if not results:
                say(action, "was lost with a restore. Look at the case before you repeat it.")
            elif results[0].state == "pending":
                continue
            else:
                say(action, results[0].state, results[0].error)
            del self.awaited[command_id]


def position_of(case: Any) -> str:
    if case.best_lat is None:
        return "none"
    is_own = case.best_source == "vehicle"
    is_doubtful = not case.position_trusted if is_own else case.best_source == "aml_unverified"
    radius = f" ± {case.best_radius_m:.0f} m" if case.best_radius_m else ""
    return f"{case.best_lat} {case.best_lon}{radius} ({case.best_source}{', NOT TRUSTED' * is_doubtful})"


def main(url: str, dispatcher: str = "") -> None:
    address = sa.make_url(url)
    if address.drivername == "postgresql":
        address = address.set(drivername="postgresql+psycopg")
    engine = sa.create_engine(address, pool_pre_ping=True)
    console = Console(engine, dispatcher or getpass.getuser())
    lines = (line.decode(sys.stdin.encoding, "replace") for line in sys.stdin.buffer)
    threading.Thread(target=lambda: [console.typed.put(line) for line in lines], daemon=True).start()
    threading.Thread(target=console.watch, daemon=True).start()
    console.run()


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])

"""A console that works by SQL: in the test's own process, and as the shipped example."""

import subprocess
import sys
import threading
import uuid

import sqlalchemy as sa

from tests.support import needs
from tests.support.messages import AMMONIA, lorry, tsd
from tests.support.processes import eventually


def view(site, query):
    with site.installation.database.read() as connection:
        return [dict(row) for row in connection.exec_driver_sql(f"SELECT {query}").mappings().all()]


def column(site, query):
    return [value for row in view(site, query) for value in row.values()]


def insert(site, *commands):
    """In one transaction. Returns their ids."""
    rows = [{"id": uuid.uuid4().hex, "actor": "ana", **each} for each in commands]

    def work(connection):
        for row in rows:
            connection.execute(sa.table("console_commands", *map(sa.column, row)).insert(), row)

    site.installation.database.write(work)
    return [row["id"] for row in rows]


def result(site, command_id):
    query = f"* FROM v_command_results WHERE id = '{command_id}' AND state <> 'pending'"
    return eventually(lambda: view(site, query))[0]


def command(site, action, **values):
    return result(site, *insert(site, {"action": action, **values}))


class Example:
    def __init__(self, url):
        self._process = subprocess.Popen(
            [sys.executable, needs.ROOT / "examples/sql_console.py", url, "ana"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self.lines = []
        self._reader = threading.Thread(
            target=lambda: [self.lines.append(each) for each in self._process.stdout]
        )
        self._reader.start()

    def prints(self, text, times=1):
        try:
            eventually(lambda: "".join(self.lines).count(text) >= times, 60)
        except AssertionError:
            raise AssertionError(f"{text!r} is not in:\n{''.join(self.lines)}") from None

    def types(self, line, answer=None):
        before = answer and "".join(self.lines).count(answer)
        print(line, file=self._process.stdin, flush=True)
        if answer:
            self.prints(answer, before + 1)

    def close(self):
        self._process.kill()
        self._reader.join()
        self._process.stdin.close()
        self._process.stdout.close()
        self._process.wait()


def work_a_crash(example, send, console):
    """From its insert through a call, an update and a note to its closing."""
    example.prints("Open cases: 0")
    send(lorry())
    example.prints("Case 1 CRASH")
    example.prints("Case 1 is at")
    example.types("ack 1 STS-2026/77", "acknowledge done")
    example.types(f"call 0210000112 {console.case()['sid']}", "Call 3 from +40210000112 is about case 1")
    example.types("link 3 1", "link done")
    send(lorry("1-2", ADDITIONAL_DATA=AMMONIA, tsd=tsd("<trapped>true</trapped>")))
    example.prints("dangerous_goods: UN 1005 Ammonia")
    example.prints("changed extra.tsd.trapped: nothing -> true")
    example.types("note 1 Descarcerare și SMURD", "case.noted by ana Descarcerare și SMURD")
    example.types("close 1 perhaps", "close refused outcome is one of")
    example.types("close 1 dispatched", "close done")
    case = console.case()
    assert (case["status"], case["closed_by"], case["reference"]) == ("closed", "ana", "STS-2026/77")

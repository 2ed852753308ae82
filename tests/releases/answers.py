"""All that a gateway tells of what it holds: through the API, the SQL views and the command."""

import csv
import hashlib
import io
import re
import shutil
from datetime import datetime

from tests.support import commands
from tests.support.processes import eventually, free_port

VIEWS = {"v_cases": "id", "v_events": "seq", "v_changes": "seq", "v_feed": "last_seq"}


# What a node holds that is not in its database yet.
UNSTORED = ["spool", "lifeline", "deeds"]


def _as_stored(release, restore, make_site):
    restore(without=UNSTORED)
    return answers(make_site(), release)


def _drained(release, restore, make_site):
    restore(without=["deeds"])
    return answers(make_site().drained(), release)


def _caught_up(release, restore, make_site):
    """The kept actions come after the spool here, so that their feed numbers are the same in every run."""
    restore(without=["deeds"])
    first = make_site().drained()
    first.close()
    kept = first.gateway.settings.data_dir / "deeds"
    shutil.copytree(release.folder / "data/deeds", kept, dirs_exist_ok=True)
    site = make_site()
    eventually(lambda: not list(kept.glob("*.call")))
    return answers(site, release)


def _in_an_outage(release, restore, make_site):
    """A console node with no database: it has its copies, what it fetched from the edge, and its kept actions."""
    restore(without=["gateway.sqlite3", "spool"])
    site = make_site(role="console", database_url=f"postgresql://nobody@127.0.0.1:{free_port()}/absent")
    site.bearer = release.facts["staff_header"]
    found = {path: site.api(path).json() for path in ("/cases?status=open", "/queued")}
    for case in [case for listed in found.values() for case in listed["items"]]:
        path = f"/cases/{case['id'] or case['queued_id']}"
        found[path] = site.api(path).json()
    return found


# Each is given a release, a function that puts its data in place, and one that starts a gateway on that.
STATES = {
    "answers-stored": _as_stored,
    "answers-drained": _drained,
    "answers-caught-up": _caught_up,
    "answers-in-an-outage": _in_an_outage,
}


def answers(site, release):
    site.bearer = release.facts["staff_header"]
    return {
        "commands": _commands(release.facts["stopped_at"]),
        "api": _api(site, release.facts["numbers"]),
        "views": _views(site),
    }


def differences(released, today, at=""):
    """Each place that differs, with how. An answer may gain fields, but may lose or change none."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            yield from (
                differences(value, today[key], f"{at}/{key}")
                if key in today
                else [(f"{at}/{key}", "is gone")]
            )
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for index, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{at}/{index}")
    elif released != today or isinstance(released, bool) != isinstance(today, bool):
        yield at, f"was {released!r}, and is {today!r}"


def _api(site, numbers):
    found = {}

    def get(path):
        response = site.api(path)
        assert response.ok, (path, response.text)
        found[path] = response.json()
        return found[path]

    for case in get("/cases")["items"]:
        get(f"/cases/{case['id']}")
        get(f"/cases/{case['id']}/geojson")
    for query in ("q=0721000003", "q=lugoj&status=closed", "test=false&limit=2&cursor=5"):
        get(f"/cases?{query}")
    for change in get("/changes?after=0&limit=1000")["items"]:
        if change["kind"] == "call.received":
            get(f"/calls/{change['call_id']}")
    for number in numbers:
        get(f"/locations?number=%2B{number[1:]}")
    return found


def _views(site):
    def as_sqlite_has_it(value):
        if isinstance(value, datetime):
            return value.isoformat(" ", "microseconds")
        return int(value) if isinstance(value, bool) else value

    with site.installation.database.read() as connection:
        return {
            view: [
                {column: as_sqlite_has_it(value) for column, value in row.items()}
                for row in connection.exec_driver_sql(f"SELECT * FROM {view} ORDER BY {key}").mappings()
            ]
            for view, key in VIEWS.items()
        }


def _commands(until):
    def run(*arguments):
        return commands.run(*arguments).stdout_bytes

    def exported(*arguments):
        return list(
            csv.DictReader(io.StringIO(run(*arguments, "--csv", "--until", until).decode("utf-8-sig")))
        )

    def cells(*arguments):
        return [re.split(r"  +", line) for line in run(*arguments).decode().splitlines()]

    def listed(*arguments):
        heads, *rows = cells(*arguments)
        return [dict(zip(heads, row, strict=False)) for row in rows]

    def shown(*arguments):
        return {name: " ".join(value) for name, *value in cells(*arguments)}

    roles, journal = (
        {row["NAME"]: row["ROLE"] for row in listed("account", "list")},
        exported("journal", "list"),
    )
    for row in journal:
        row["message"] = hashlib.sha256(run("journal", "show", row["receipt"], "--raw")).hexdigest()
    imports = listed("subscribers", "imports")
    return {
        "accounts": {name: shown("account", "show", name) for name in roles},
        "links": {name: shown("carrier", "show", name) for name, role in roles.items() if role == "carrier"},
        "keys": listed("key", "list"),
        "imports": [{**row, "report": run("subscribers", "imports", row["ID"]).decode()} for row in imports],
        "journal": journal,
        "audit": exported("audit"),
    }

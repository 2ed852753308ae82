"""A pinned release: the folder that `record.py` wrote while that release's code was checked out.

- `data/` has an SQLite database, a spool with each kind of call, and the edge's copy of the accounts. Since
  0.2.0 it also has kept actions, a console node's copies and the map file. It must open on SQLite, and on
  PostgreSQL with its rows copied and migrated. Its accounts, secrets and crashes are invented.
- `answers-*.json` has what the API, the SQL views and the command said of that data. Today's answers must be
  the same, though they may gain fields.
- `interface.json` has the routes, OpenAPI, WSDLs, commands, settings, view columns, metrics, headers and the
  migrations' checksums. All must still be there.
- `python-names.json` has the public names. Each must import, and take the same calls.
"""

import json
import shutil
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import time_machine

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Release:
    version: str

    @property
    def folder(self):
        return FOLDER / self.version

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text("utf-8"))

    def write(self, name, content):
        text = json.dumps(content, indent=1, ensure_ascii=False)
        (self.folder / f"{name}.json").write_text(text + "\n", "utf-8")

    @property
    def facts(self):
        return self.read("release")

    def soon_afterwards(self):
        """Tokens are still valid and calls still recent, but no carrier is due to be asked."""
        return time_machine.travel(datetime.fromisoformat(self.facts["stopped_at"]) + timedelta(minutes=15))

    def restore(self, data_dir, *, without=()):
        shutil.copytree(self.folder / "data", data_dir, ignore=shutil.ignore_patterns(*without))


RELEASES = [Release(path.parent.name) for path in sorted(FOLDER.glob("*/release.json"))]

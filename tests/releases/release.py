"""A pinned release: the folder that `record.py` wrote while that release's code was checked out."""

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

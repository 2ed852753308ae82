"""`make pin`: record what the checked-out code stores, answers and offers, as the release of its version."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

from ecall_gateway.settings import Settings
from ecall_gateway.store import schema
from tests.releases import story
from tests.releases.answers import STATES
from tests.releases.interface import interface
from tests.releases.python_names import python_names
from tests.releases.release import Release
from tests.support import needs
from tests.support.server import Server
from tests.support.site import Site

# Locks, counts and the room that is reserved on the disk: a node makes them again.
_LEFT_OUT = ("*.lock", "*-writer", "*-setup", "counters", "failed-logins", "scratch", "reserve")


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=needs.ROOT, text=True).strip()


def record_data(release, scratch):
    data = scratch / "served"
    os.environ["ECALL_DATA_DIR"] = str(data)
    server = Server(scratch / "server.log", workers=1, aml_https=True)
    # It reads its own lifeline, and so also stores what a console node fetches from an edge.
    server.settings["edge_urls"] = server.url
    server.start()
    try:
        held = story.play(server, scratch)
    finally:
        server.stop()
    assert not list(data.glob("*-wal")), "the database file is not whole by itself"
    shutil.copytree(data, release.folder / "data", ignore=shutil.ignore_patterns(*_LEFT_OUT))
    facts = {
        "commit": git("rev-parse", "HEAD"),
        "schema": schema.revisions()[-1],
        "stopped_at": datetime.now(UTC).isoformat(),
        "numbers": story.NUMBERS,
    }
    release.write("release", facts | held)


def record_answers(release, scratch, name):
    os.environ["ECALL_DATA_DIR"] = str(scratch / name)
    with release.soon_afterwards(), ExitStack() as sites:
        answers = STATES[name](
            release,
            partial(release.restore, scratch / name),
            lambda **given: sites.enter_context(closing(Site(Settings(**given)))),
        )
    release.write(name, answers)


def record_interface(release, scratch):
    os.environ["ECALL_DATA_DIR"] = str(scratch / "empty")
    with ExitStack() as sites:
        release.write(
            "interface", interface(lambda **given: sites.enter_context(closing(Site(Settings(**given)))))
        )
    release.write("python-names", python_names())


def main():
    release = Release(version("ecall-gateway"))
    if release.folder.exists():
        sys.exit(f"Release {release.version} is pinned already, and a pin never changes.")
    if git("status", "--porcelain", "app", "wsdl"):
        sys.exit("app/ or wsdl/ has changes that are not committed, so this is no release.")
    for name in [name for name in os.environ if name.startswith("ECALL_")]:
        del os.environ[name]
    # The host's and the user's names would be stored.
    os.environ.update(ECALL_NODE_NAME="pinned", SUDO_USER="operator", ECALL_LOG_LEVEL="WARNING")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as on_failure:
        on_failure.callback(shutil.rmtree, release.folder, ignore_errors=True)
        record_data(release, Path(folder))
        for name in STATES:
            record_answers(release, Path(folder), name)
        record_interface(release, Path(folder))
        on_failure.pop_all()
    print(f"Pinned in {release.folder.relative_to(needs.ROOT)}. Commit it, then raise the version.")


if __name__ == "__main__":
    main()

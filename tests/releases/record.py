"""`make pin`: record what the checked-out code stores, answers and offers, as the release of its version."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from ecall_gateway.settings import Settings
from ecall_gateway.store import schema
from tests.releases import story
from tests.releases.answers import answers
from tests.releases.interface import interface
from tests.releases.python_names import python_names
from tests.releases.release import Release
from tests.support import needs
from tests.support.server import Server
from tests.support.site import Site

_KEPT = ("gateway.sqlite3", "partners.json", "has-run", "node-id")


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=needs.ROOT, text=True).strip()


def record_data(release, scratch):
    data = scratch / "served"
    os.environ["ECALL_DATA_DIR"] = str(data)
    server = Server(scratch / "server.log", workers=1).start()
    try:
        held = story.play(server, scratch)
    finally:
        server.stop()
    assert not list(data.glob("*-wal")), "the database file is not whole by itself"
    shutil.copytree(data / "spool", release.folder / "data/spool")
    for name in _KEPT:
        shutil.copy(data / name, release.folder / "data")
    facts = {
        "commit": git("rev-parse", "HEAD"),
        "schema": schema.revisions()[-1],
        "stopped_at": datetime.now(UTC).isoformat(),
        "numbers": story.NUMBERS,
    }
    release.write("release", facts | held)


def record_answers(release, scratch, name, without):
    os.environ["ECALL_DATA_DIR"] = str(scratch / name)
    release.restore(scratch / name, without=without)
    with release.soon_afterwards(), closing(Site(Settings())) as site:
        release.write(name, answers(site.drained(), release))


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
        record_answers(release, Path(folder), "answers-stored", without=["spool"])
        record_answers(release, Path(folder), "answers-drained", without=[])
        record_interface(release, Path(folder))
        on_failure.pop_all()
    print(f"Pinned in {release.folder.relative_to(needs.ROOT)}. Commit it, then raise the version.")


if __name__ == "__main__":
    main()

"""The ids of the recent messages that were erased on this node, since a restore can undo an erasure."""

from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from ecall_gateway.domain import clock
from ecall_gateway.domain.receipt import first_id_at, new_receipt_id
from ecall_gateway.store.fs.files import write_durably

# A message older than this is never filed again. Retention keeps everything at least as long, so a purged
# message is never filed again either.
REPLAYED_WITHIN = timedelta(days=1)


def recent(ids: Collection[str]) -> set[str]:
    oldest = first_id_at(clock.now() - REPLAYED_WITHIN)
    return {each for each in ids if each >= oldest}


def add(data_dir: Path, ids: Collection[str]) -> None:
    (data_dir / "erased").mkdir(mode=0o700, exist_ok=True)
    write_durably(data_dir / "erased" / f"{new_receipt_id()}.ids", " ".join(ids).encode())


def load(data_dir: Path) -> set[str]:
    found: set[str] = set()
    for path in (data_dir / "erased").glob("*.ids"):
        with suppress(OSError, UnicodeError):
            found |= (ids := recent([each for each in path.read_text().split() if len(each) == 32]))
            if not ids:
                path.unlink()
    return found

"""The open cases that a console's copy had, and that the database lost when it went back."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ecall_gateway.domain.dispatch.alarms import LostCase
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import write_durably

_LOST = Json(LostCase)


def add(data_dir: Path, cases: Iterable[LostCase]) -> None:
    for case in cases:
        (data_dir / "lost").mkdir(mode=0o700, exist_ok=True)
        write_durably(data_dir / "lost" / f"{case.key}.json", _LOST.dump(case).encode())


def load(data_dir: Path) -> list[LostCase]:
    return [case for path in sorted((data_dir / "lost").glob("*.json")) if (case := _read(path))]


@lru_cache(maxsize=4096)
def _read(path: Path) -> LostCase | None:
    with suppress(FileNotFoundError):
        # Even a damaged file says that a case was lost.
        return _LOST.load_or(path.read_bytes(), LostCase(path.stem, (path.stem[:32],)))
    return None


def remove(data_dir: Path, key: str) -> None:
    (data_dir / "lost" / f"{key}.json").unlink(missing_ok=True)

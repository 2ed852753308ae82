"""The names of dangerous goods: the gateway's own short table, and the full one if it was imported."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

from ecall_gateway.domain.crash.substances import COMMON, Substance
from ecall_gateway.domain.errors import SetupError
from ecall_gateway.formats import adr
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import write_durably

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class GoodsTable:
    # It names the table's source and edition, as its licence may require.
    credit: str = ""
    imported: dict[str, Substance] = field(default_factory=dict)

    @cached_property
    def substances(self) -> Mapping[str, Substance]:
        """Every substance by its UN number. The common ones keep their everyday, translated names."""
        own = {un: replace(self.imported.get(un, each), name=each.name) for un, each in COMMON.items()}
        return self.imported | own


_STORED, _NONE = Json(GoodsTable), GoodsTable()


def path_of(settings: Settings) -> Path:
    return settings.data_dir / "dangerous-goods.json"


def current(settings: Settings) -> GoodsTable:
    """The imported table. A damaged file must never hide a case, so it counts as an empty table."""
    try:
        facts = path_of(settings).stat()
    except OSError:
        return _NONE
    return _loaded(path_of(settings), (facts.st_ino, facts.st_mtime_ns))


@lru_cache(maxsize=1)
def _loaded(path: Path, _identity: object) -> GoodsTable:
    try:
        return _STORED.load(path.read_bytes())
    except (OSError, ValueError):
        log.error("%s cannot be read. Run `ecall-gateway goods import` again.", path)
        return _NONE


def import_table(settings: Settings, data: bytes, credit: str) -> adr.Table:
    """It replaces the table that was there. Running workers take it up at once."""
    table = adr.read_table(data)
    try:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_durably(path_of(settings), _STORED.dump(GoodsTable(credit, table.substances)).encode())
    except OSError as error:
        raise SetupError(f"The table cannot be saved: {error}. Check ECALL_DATA_DIR.") from None
    return table

"""The map that is in place now. A bad one must never hide a case, so it counts as none."""

import logging
from functools import lru_cache
from pathlib import Path

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.settings import Settings
from ecall_gateway.store.local import damaged_map
from ecall_gateway.store.map.reader import MapFile

log = logging.getLogger(__name__)


def current_map(settings: Settings) -> MapFile | None:
    identity = damaged_map.identity_of(settings.map_path)
    return _opened(settings.map_path, identity) if identity else None


@lru_cache(maxsize=1)
def _opened(path: Path, _identity: object) -> MapFile | None:
    try:
        return MapFile(path)
    except Unreadable as problem:
        log.error("%s", problem)
        return None


def required_map(settings: Settings) -> MapFile | None:
    """For commands, which say what is wrong with it."""
    return MapFile(settings.map_path) if settings.map_path.exists() else None

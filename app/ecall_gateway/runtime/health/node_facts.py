"""What a node knows of its own disk and certificates."""

import shutil
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from cryptography import x509

from ecall_gateway.domain.node import ACTIONS_REFUSED, MAP_DAMAGED
from ecall_gateway.settings import Settings
from ecall_gateway.store.local import damaged_map
from ecall_gateway.store.local.pending_actions import FOLDER, PendingActions


def gauges(settings: Settings) -> dict[str, float]:
    found: dict[str, float] = {}
    with suppress(OSError):
        disk = shutil.disk_usage(settings.data_dir)
        found |= {"disk_free": disk.free, "disk_size": disk.total}
    if refused := len(PendingActions(settings.data_dir / FOLDER).refused()):
        found[ACTIONS_REFUSED] = refused
    if settings.serves_staff and damaged_map.is_damaged(settings.data_dir, settings.map_path):
        found[MAP_DAMAGED] = 1
    if settings.watch_certificates:
        found["certificate_ends"] = min(map(_end_of_file, settings.watch_certificates))
    return found


def _end_of_file(path: Path) -> float:
    """When the file's certificates first expire, in Unix seconds. Zero if the file cannot be read."""
    try:
        ends = end_of(path.read_bytes())
    except OSError:
        return 0
    return ends.timestamp() if ends else 0


@lru_cache(maxsize=256)
def end_of(pem: bytes) -> datetime | None:
    """The earliest expiry in a chain of certificates, or None if the chain cannot be read."""
    try:
        return min(each.not_valid_after_utc for each in x509.load_pem_x509_certificates(pem))
    except (ValueError, x509.InvalidVersion):
        return None

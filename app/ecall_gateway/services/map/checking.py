"""The job that reads each new map through, so that damage is an alarm before a case meets it."""

import logging

from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.store.local import damaged_map
from ecall_gateway.store.map.reader import MapFile

log = logging.getLogger(__name__)

_EVERY = 5
# A country's map is slow to read from a cold disk.
_STALE_AFTER = 600


def start(gateway: Gateway) -> None:
    settings, checked = gateway.settings, ""

    def step() -> None:
        nonlocal checked
        if (identity := damaged_map.identity_of(settings.map_path)) in ("", checked):
            return
        try:
            # It has a connection of its own, so that no look-up waits for it.
            MapFile(settings.map_path).verify()
        except Exception as problem:  # A damaged row can fail in any way.
            log.error("The map cannot be used. %s", problem)
            damaged_map.note(settings.data_dir, identity)
        checked = identity

    gateway.run_beside(
        Job("map-check", step, _EVERY, stale_after=_STALE_AFTER, lock=settings.data_dir / "map-check.lock")
    )

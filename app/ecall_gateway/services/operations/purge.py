"""Retention. Nothing is purged unless an age is set, and nothing of an open case ever is."""

import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import Table

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import audit, feed
from ecall_gateway.store.operations import retention
from ecall_gateway.store.tables import policies


def purge(site: Installation, actor: Actor, *, dry_run: bool) -> dict[str, int]:
    """How many rows of each kind were, or would be, removed; empty if no age is set."""
    settings, now = site.settings, clock.now()
    expiries = [(table, policy.expiry) for table, policy in policies() if policy.expiry]
    counts = {
        expiry.label: sweep(site, table, now - timedelta(days=days), dry_run=dry_run)
        for table, expiry in sorted(expiries, key=lambda each: each[1].setting)
        if (days := getattr(settings, expiry.setting))
    }
    if counts and not dry_run:
        detail = ", ".join(f"{name}: {count}" for name, count in counts.items())
        site.database.write(lambda connection: audit.add(connection, actor, "purged", "retention", detail))
    return counts


def sweep(site: Installation, table: Table, cutoff: datetime, *, dry_run: bool = False) -> int:
    kept = retention.rule_of(table)

    def delete(keys: Sequence[Any], connection: Connection) -> int:
        feed.lock(connection)
        return kept.delete(connection, cutoff, keys)

    count, after = 0, None
    while True:
        with site.database.read() as connection:
            keys = kept.batch(connection, cutoff, after)
        if not keys:
            return count
        after = keys[-1]
        if dry_run:
            count += len(keys)
        else:
            began = time.monotonic()
            count += site.database.write(partial(delete, keys))
            time.sleep(time.monotonic() - began)  # Intake gets the lock at least half the time.

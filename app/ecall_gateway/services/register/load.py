"""Loading one subscriber file: all of it, or nothing."""

import hashlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Conflict, Invalid, NotFound, Unreadable
from ecall_gateway.domain.locating.carrier import may_write
from ecall_gateway.domain.locating.register import (
    CHANGES,
    DELETIONS,
    FULL,
    LOADED,
    LOADING,
    REJECTED,
    STALE,
    Import,
)
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.formats.register import names
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.location import links
from ecall_gateway.services.register.files import Layout, Progress, checked_records, layout_of
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.local.staging import Staging
from ecall_gateway.store.location import register, register_imports
from ecall_gateway.store.log import audit, feed

# Small enough that intake never waits long for the database, and within one IN list.
BATCH = 1000


@dataclass(frozen=True, slots=True)
class Result:
    job: Import
    # The same file had been loaded before, and nothing was done.
    repeated: bool = False
    layout: Layout | None = None


def import_file(
    site: Installation,
    actor: Actor,
    carrier: Account,
    path: Path,
    *,
    deletion: bool = False,
    encoding: str | None = None,
    stamp: str = "",
    progress: Progress = lambda _step, _share: None,
) -> Result:
    if carrier.role != Role.CARRIER:
        raise Invalid(f"{carrier.name} is not a carrier.")
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    now, name = clock.now(), printable(clip(path.name, 255))
    job = Import(
        0,
        carrier.name,
        name,
        DELETIONS if deletion else CHANGES,
        now,
        digest,
        stamp,
        LOADING,
        now,
        actor.name,
    )
    with site.database.read() as connection:
        for earlier in register_imports.of_file(connection, carrier.name, name):
            if (earlier.state, earlier.digest, earlier.kind == DELETIONS) == (LOADED, digest, deletion):
                return Result(register_imports.get(connection, earlier.id) or earlier, repeated=True)
    with (
        site.scratch() as folder,
        closing(Staging(folder)) as staging,
    ):
        try:
            said = names.read_name(path.name)
            layout = layout_of(path, said, encoding or links.link_of(site, carrier.name).file_encoding)
            job = replace(job, kind=FULL if said.full and not deletion else job.kind)
            as_of, remark = _date(site, job, said)
            job = replace(job, as_of=as_of)
            if said.operator_code and not may_write(carrier, said.operator_code):
                raise Unreadable(f"The name's operator code {said.operator_code} is not this carrier's.")
            if deletion and layout.country != "HU":
                raise Unreadable("Only Hungarian files can be deletion files.")
            if _is_stale(site, job):
                report = "A newer full file is already loaded. Nothing was changed."
                return Result(_record(site, actor, replace(job, state=STALE, report=report)), layout=layout)
            staging.add(checked_records(path, layout, carrier, deletion, progress))
            job = replace(job, records=staging.finish())
            # An empty file is far likelier a failed export than a carrier with nothing to say.
            if not job.records:
                raise Unreadable("The file has no records.")
        except Unreadable as problem:
            return Result(
                _record(site, actor, replace(job, state=REJECTED, report=f"Nothing was loaded. {problem}"))
            )
        done = f"{'Deleted' if deletion else 'Loaded'} {job.records} record(s)."
        job = _load(site, _record(site, actor, job), staging, done + remark, progress)
    return Result(_tidy(site, job, progress), layout=layout)


def _date(site: Installation, job: Import, said: names.FileName) -> tuple[datetime, str]:
    """The moment that ranks the file among the carrier's others, and a remark if it is not the name's."""
    now = job.started_at
    if said.made is None:
        return now, " The name gives no date, so the file counts as made now."
    if said.made > now + timedelta(days=2):
        # Believed, it would outrank every later file. A day back, so that today's still follow it.
        return now - timedelta(
            days=1
        ), " The name's date is in the future, so the file counts as made yesterday."
    if said.country != "PL":
        return said.made, ""
    with site.database.read() as connection:
        same_day = register_imports.loaded_between(
            connection, job.account, said.made, said.made + timedelta(days=1)
        )
    # Within a day the last delivered counts, whatever its markers say (PLI CBD, 4.3.3).
    return max([said.made, *(each.as_of for each in same_day)]), ""


def _is_stale(site: Installation, job: Import) -> bool:
    with site.database.read() as connection:
        newest = register_imports.newest_full(connection, job.account)
    return newest is not None and job.as_of < newest


def _record(site: Installation, actor: Actor, job: Import) -> Import:
    def work(connection: Connection) -> Import:
        feed.lock(connection)
        audit.add(connection, actor, "subscribers.import", job.account, f"{job.file_name}: {job.state}")
        return register_imports.add(connection, job)

    return site.database.write(work)


def _load(site: Installation, job: Import, staging: Staging, report: str, progress: Progress) -> Import:
    for index, rows in enumerate(staging.batches(BATCH)):
        progress("Loading", index * BATCH / job.records)
        site.database.write(partial(register.add_rows, job=job, rows=rows))
    job = replace(job, state=LOADED, report=report)
    if not site.database.write(partial(register_imports.activate, job=job)):
        raise Conflict(
            "Another import for this carrier began meanwhile. Nothing was loaded; import it again."
        )
    return job


def _tidy(site: Installation, job: Import, progress: Progress) -> Import:
    """Deletes what can no longer be seen. Look-ups are right without it, so it may be interrupted."""
    with site.database.read() as connection:
        dead = register.layers(connection, job.account, replaced=True)
        has_rivals = register.layers(connection, job.account, replaced=False) != [
            job.id
        ] or register.has_live_rows(connection, job.account)
    for index, layer in enumerate(dead):
        progress("Tidying", index / len(dead))
        while site.database.write(partial(register.drop_rows, layer=layer, limit=BATCH)):
            pass

    def drop(numbers: list[str], connection: Connection) -> int:
        feed.lock(connection)  # against a live change to one of these numbers
        return register.drop_outdated(connection, job, numbers)

    outdated = (
        sum(site.database.write(partial(drop, [row[0] for row in page])) for page in pages(site, job))
        if has_rivals
        else 0
    )
    return (
        add_to_report(site, job, f"{outdated} of them were older than what is loaded, and changed nothing.")
        if outdated
        else job
    )


def pages(site: Installation, job: Import) -> Iterator[list[register.Row]]:
    after = ""
    while True:
        with site.database.read() as connection:
            page = [
                (number, code, address)
                for number, code, address in register.rows_of(connection, job.id, after, BATCH)
            ]
        if not page:
            return
        after = page[-1][0]
        yield page


def add_to_report(site: Installation, job: Import, line: str) -> Import:
    job = replace(job, report=f"{job.report}\n{line}")
    site.database.write(partial(register_imports.save_report, job=job))
    return job


def history(site: Installation, *, before: int | None = None, limit: int = 100) -> list[Import]:
    with site.database.read() as connection:
        return register_imports.newest(connection, before=before, limit=limit)


def get(site: Installation, import_id: int) -> Import:
    with site.database.read() as connection:
        if import_id < 2**63 and (job := register_imports.get(connection, import_id)):
            return job
    raise NotFound(f"There is no import {import_id}.")

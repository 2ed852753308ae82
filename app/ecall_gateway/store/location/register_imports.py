"""The record of each subscriber file."""

from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.locating.register import ABANDONED, FULL, LOADED, LOADING, Import
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import values_of
from ecall_gateway.store.tables import imports

_HEADS = sa.select(*(column for column in imports.columns if column.name != "report"))


def add(connection: Connection, job: Import) -> Import:
    """Under the counter lock. A carrier's earlier load that is still unfinished can then never count."""
    if job.state == LOADING:
        unfinished = imports.update().where(imports.c.account == job.account, imports.c.state == LOADING)
        connection.execute(
            unfinished.values(state=ABANDONED, report="It was interrupted. Nothing was loaded.")
        )
    job = replace(job, id=(connection.scalar(sa.select(sa.func.max(imports.c.id))) or 0) + 1)
    connection.execute(imports.insert(), values_of(job, list(imports.columns)))
    return job


def activate(connection: Connection, job: Import) -> bool:
    query = imports.update().where(imports.c.id == job.id, imports.c.state == LOADING)
    return bool(connection.execute(query.values(state=LOADED, report=job.report)).rowcount)


def save_report(connection: Connection, job: Import) -> None:
    connection.execute(imports.update().where(imports.c.id == job.id).values(report=job.report))


def get(connection: Connection, import_id: int) -> Import | None:
    row = connection.execute(imports.select().where(imports.c.id == import_id)).first()
    return Import(*row) if row else None


def of_file(connection: Connection, account: str, file_name: str) -> list[Import]:
    """Newest first, without reports."""
    query = _HEADS.where(imports.c.account == account, imports.c.file_name == file_name)
    return [Import(*row) for row in connection.execute(query.order_by(imports.c.id.desc())).all()]


def newest(connection: Connection, *, before: int | None, limit: int) -> list[Import]:
    query = _HEADS.order_by(imports.c.id.desc()).limit(limit)
    return [
        Import(*row)
        for row in connection.execute(query.where(imports.c.id < before) if before else query).all()
    ]


def newest_full(connection: Connection, account: str) -> datetime | None:
    loaded = imports.c.account == account, imports.c.kind == FULL, imports.c.state == LOADED
    moment: datetime | None = connection.scalar(sa.select(sa.func.max(imports.c.as_of)).where(*loaded))
    return moment


def loaded_between(connection: Connection, account: str, since: datetime, until: datetime) -> list[Import]:
    own = imports.c.account == account, imports.c.state == LOADED
    return [
        Import(*row)
        for row in connection.execute(
            _HEADS.where(*own, imports.c.as_of >= since, imports.c.as_of < until)
        ).all()
    ]

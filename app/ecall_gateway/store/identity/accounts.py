"""Accounts and signing keys, each realm in its own tables."""

import secrets
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.account import Account, AccountSnapshot, Profile, Realm, Role, SigningKey
from ecall_gateway.store import tables
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json, bare, columns_of, values_of
from ecall_gateway.store.identity import sessions

_PROFILE = Json(Profile)
_ACCOUNTS = {Realm.PARTNERS: tables.partners, Realm.STAFF: tables.staff}
_KEYS = {Realm.PARTNERS: tables.partner_keys, Realm.STAFF: tables.staff_keys}
_COLUMNS = {realm: columns_of(Account, table) for realm, table in _ACCOUNTS.items()}
_SELECT_ACCOUNTS = {realm: sa.select(*_COLUMNS[realm]).order_by(t.c.name) for realm, t in _ACCOUNTS.items()}
_SELECT_KEYS = {realm: t.select().order_by(t.c.created_at.desc(), t.c.id) for realm, t in _KEYS.items()}


def snapshot(connection: Connection, realm: Realm) -> AccountSnapshot:
    accounts = {
        row["name"]: Account(**{**row, "role": Role(row["role"]), "profile": _PROFILE.load(row["profile"])})
        for row in connection.execute(_SELECT_ACCOUNTS[realm]).mappings().all()
    }
    keys = tuple(SigningKey(*row) for row in connection.execute(_SELECT_KEYS[realm]).all())
    return AccountSnapshot(accounts, keys, sessions.ended(connection) if realm == Realm.STAFF else ())


def everyone(connection: Connection) -> dict[str, Account]:
    return {
        name: account for realm in Realm for name, account in snapshot(connection, realm).accounts.items()
    }


def _row(account: Account) -> dict[str, Any]:
    row = values_of(account, _COLUMNS[account.role.realm])
    return {**row, "role": account.role.value, "profile": _PROFILE.dump(account.profile)}


def add(connection: Connection, account: Account) -> None:
    connection.execute(_ACCOUNTS[account.role.realm].insert(), _row(account))


def save(connection: Connection, account: Account) -> None:
    table = _ACCOUNTS[account.role.realm]
    connection.execute(table.update().where(bare(table.c.name) == account.name).values(_row(account)))


def add_key(connection: Connection, realm: Realm, now: datetime, *, others_until: datetime) -> None:
    """Sign with a new key from now on; the others verify until `others_until` at the latest."""
    keys = _KEYS[realm]
    outlasting = sa.or_(keys.c.valid_until.is_(None), keys.c.valid_until > others_until)
    connection.execute(keys.update().where(outlasting).values(valid_until=others_until))
    connection.execute(keys.delete().where(keys.c.valid_until <= now))
    connection.execute(
        keys.insert(), {"id": secrets.token_hex(4), "secret": secrets.token_hex(32), "created_at": now}
    )


def use_totp_step(connection: Connection, name: str, step: int) -> bool:
    """False if this code, or a later one, has been used."""
    staff = tables.staff
    unused = sa.or_(staff.c.totp_last_step.is_(None), staff.c.totp_last_step < step)
    return bool(
        connection.execute(
            staff.update().where(staff.c.name == name, unused).values(totp_last_step=step)
        ).rowcount
    )

"""Managing accounts and signing keys, for /admin and the command alike. Every change is audited."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Caller, Profile, Realm, Role, SigningKey
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Conflict, Invalid, NotFound
from ecall_gateway.domain.text import quote
from ecall_gateway.runtime.auth import passwords
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.identity import profiles
from ecall_gateway.services.identity.change_log import audited
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.identity import accounts
from ecall_gateway.store.log import feed

MAX_OVERLAP = timedelta(days=30)

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}")


def everyone(site: Installation) -> list[Account]:
    with site.database.read() as connection:
        return list(accounts.everyone(connection).values())


def get(site: Installation, name: str) -> Account:
    return _named({account.name: account for account in everyone(site)}, name)


def create(
    site: Installation,
    actor: Actor,
    name: str,
    role: Role,
    *,
    password: str | None = None,
    profile: Mapping[str, Any] | None = None,
) -> str:
    """Returns the password, which cannot be had again."""
    password = passwords.generate() if password is None else password
    _add(
        site,
        actor,
        name,
        role,
        password,
        profiles.edited(Profile(), role, profile or {}, site.settings.phone_region),
    )
    return password


def create_for_directory(site: Installation, actor: Actor, name: str, role: Role) -> Account:
    """Creates a directory user's account, with a password that nobody knows."""
    return _add(site, actor, name, role, passwords.generate(), Profile(from_directory=True))


def _add(site: Installation, actor: Actor, name: str, role: Role, password: str, tidy: Profile) -> Account:
    if not _NAME.fullmatch(name):
        raise Invalid("A name has up to 64 letters, digits and . _ @ -, and starts with a letter or digit.")
    now = clock.now()
    account = Account(name, role, now, passwords.hash_new(password), now, profile=tidy)

    def work(connection: Connection) -> tuple[None, str]:
        feed.lock(connection)
        if name.lower() in map(str.lower, accounts.everyone(connection)):
            raise Conflict("There is already an account named {}.", name)
        accounts.add(connection, account)
        # The first account of a realm brings its key, so that the edge never has to write one.
        if not accounts.snapshot(connection, role.realm).keys:
            accounts.add_key(connection, role.realm, now, others_until=now)
        return None, f"{role}; {profiles.describe_changes(Profile(), tidy)}".removesuffix("; ")

    audited(site, actor, "account.created", name, work)
    return account


def edit(
    site: Installation,
    actor: Actor,
    name: str,
    changes: Mapping[str, Any],
    *,
    seen: str | None = None,
    caller: Caller | None = None,
) -> Account:
    """`seen` is the version that a form showed. An old form could put a live TPSP back into onboarding.

    `caller` says where a logged-in admin is, who must not shut themselves out.
    """

    def change(account: Account) -> tuple[Account, str]:
        if seen and seen != profiles.version_of(account.profile):
            raise Conflict(
                "Someone changed these settings meanwhile. Nothing was saved; they are shown as they are now."
            )
        profile = profiles.edited(account.profile, account.role, changes, site.settings.phone_region)
        changed = replace(account, profile=profile)
        if caller and account.name == actor.name and changed.objection_to(caller):
            raise Invalid(
                "That would lock you out: these settings do not admit {} and its certificate.", caller.address
            )
        return changed, profiles.describe_changes(account.profile, profile)

    return update(site, actor, name, "account.edited", change)


def disable(site: Installation, actor: Actor, name: str) -> Account:
    return update(
        site, actor, name, "account.disabled", lambda a: (replace(a, enabled=False, epoch=a.epoch + 1), "")
    )


def enable(site: Installation, actor: Actor, name: str) -> Account:
    return update(site, actor, name, "account.enabled", lambda account: (replace(account, enabled=True), ""))


def rotate(
    site: Installation,
    actor: Actor,
    name: str,
    *,
    overlap: timedelta | None = None,
    password: str | None = None,
) -> str:
    """Returns the new password. The old one, and its tokens, last for the overlap and no longer."""
    if overlap is not None and not timedelta(0) <= overlap <= MAX_OVERLAP:
        raise Invalid("An overlap lasts at most {} days.", MAX_OVERLAP.days)
    password = passwords.generate() if password is None else password
    new_hash, now = passwords.hash_new(password), clock.now()

    def change(account: Account) -> tuple[Account, str]:
        if account.profile.from_directory:
            raise Invalid("This account's password is the directory's.")
        if overlap and account.overlapping(now):
            raise Conflict("An overlap is running, and its old password may be in use. End it first.")
        rotated = replace(
            account,
            password_hash=new_hash,
            password_set_at=now,
            password_version=account.password_version + 1,
            previous_hash=account.password_hash if overlap else None,
            previous_until=now + overlap if overlap else None,
        )
        return rotated, f"overlap {overlap / timedelta(hours=1):g} h" if overlap else "no overlap"

    update(site, actor, name, "account.rotated", change)
    return password


def end_overlap(site: Installation, actor: Actor, name: str) -> Account:
    return update(
        site,
        actor,
        name,
        "account.overlap_ended",
        lambda a: (replace(a, previous_hash=None, previous_until=None), ""),
    )


def reset_second_factor(site: Installation, actor: Actor, name: str) -> Account:
    return update(site, actor, name, "account.totp_removed", lambda a: (replace(a, totp_secret=None), ""))


def update(
    site: Installation, actor: Actor, name: str, action: str, change: Callable[[Account], tuple[Account, str]]
) -> Account:
    def work(connection: Connection) -> tuple[Account, str]:
        # The change is made under the lock, so that two admins cannot disable each other at the same moment.
        feed.lock(connection)
        known = accounts.everyone(connection)
        before = _named(known, name)
        after, detail = change(before)
        admins = [account for account in known.values() if account.role == Role.ADMIN and account.enabled]
        # A local admin must remain, since only local accounts can log in when the directory is down.
        admins = [account for account in admins if not account.profile.from_directory] or admins
        if admins == [before] and not after.enabled:
            raise Conflict("The last admin cannot be disabled. Add another first.")
        accounts.save(connection, after)
        return after, detail

    return audited(site, actor, action, get(site, name).name, work)


def keys(site: Installation) -> dict[Realm, tuple[SigningKey, ...]]:
    with site.database.read() as connection:
        return {realm: accounts.snapshot(connection, realm).keys for realm in Realm}


def rotate_key(site: Installation, actor: Actor, realm: Realm, *, revoke: bool = False) -> None:
    """Live tokens last their time unless `revoke` is set, which is for a key that leaked."""
    settings, now = site.settings, clock.now()
    lifetime = settings.token_seconds if realm == Realm.PARTNERS else settings.staff_token_seconds
    # The minute covers workers that have not yet seen the new key.
    until = now if revoke else now + timedelta(seconds=lifetime + 60)

    def work(connection: Connection) -> tuple[None, str]:
        feed.lock(connection)
        accounts.add_key(connection, realm, now, others_until=until)
        return None, "tokens revoked" if revoke else ""

    audited(site, actor, "key.rotated", realm.value, work)


def _named(known: Mapping[str, Account], name: str) -> Account:
    """Finds an account by its name in any letter case, since no two names differ by case alone."""
    for each, account in known.items():
        if each.lower() == name.strip().lower():
            return account
    raise NotFound("There is no account named {}.", quote(name))

"""Staff from a directory. Each gets an account here, for tokens, a second factor and the audit trail."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace

from ecall_gateway.domain.account import Account, Caller, Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Conflict, Invalid, Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.domain.text import printable
from ecall_gateway.runtime.auth.password_check import Verdict
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.identity import accounts
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.identity import accounts as account_store
from ecall_gateway.store.local import directory_problem
from ecall_gateway.store.log import feed

log = logging.getLogger(__name__)

NOT_ANSWERING = "The directory is not answering. Only local accounts can log in."
REVIEW_EVERY = 300
_CHECK_EVERY = 10

_DIRECTORY = Actor("auto:directory", "local")
# A directory that hangs must not take every thread.
_places = threading.BoundedSemaphore(16)


class Refusal(str):
    """An objection of the directory's that the person must be told, since no other password would help."""


def _known(gateway: Gateway, name: str) -> Account | None:
    known = gateway.staff.current().accounts
    return known.get(name) or next(
        (each for each in known.values() if each.name.lower() == name.lower()), None
    )


def _account_of(gateway: Gateway, person_id: str, name: str) -> Account | None:
    """A person who is renamed in the directory keeps their account, with its second factor and its state."""
    known = gateway.staff.current().accounts.values()
    with_id = [each for each in known if each.profile.directory_id == person_id]
    named = _known(gateway, name)
    return with_id[0] if with_id and named not in with_id else named


def check(
    gateway: Gateway, name: str, password: str, caller: Caller, *, is_logged_in: bool = False
) -> Verdict:
    """A local account's name is never put to the directory, and so works without it.

    If the person `is_logged_in`, the name is their account's, and not what they typed to log in.
    """
    known = _known(gateway, name)
    if not gateway.settings.ldap_urls or not name or (known and not known.profile.from_directory):
        return gateway.password_check.check(gateway.staff, known.name if known else name, password, caller)
    from ecall_gateway.clients import directory

    throttle, name = gateway.password_check.throttle, printable(name.lower()[:256])
    if any(throttle.exceeded(name, caller.address)) or not _places.acquire(blocking=False):
        return Verdict(known, "too many failed attempts", throttled=True)
    try:
        with directory.connect(gateway.settings) as people:
            person = (
                people.find_again(known.profile.directory_id, name)
                if known and is_logged_in
                else people.find(name)
            )
            account = person and _account_of(gateway, person.id, person.name)
            holder = (
                people.find_again(account.profile.directory_id, account.name)
                if person and account and account.profile.directory_id not in ("", person.id)
                else None
            )
            is_right = person is not None and people.accepts(person, password)
            refusal = people.refusal() if person and password and not is_right else None
    except Unavailable as problem:
        log.error("%s", problem)
        directory_problem.save(gateway.settings.data_dir, str(problem))
        raise Unavailable(NOT_ANSWERING) from None
    finally:
        _places.release()
    if person is None or not is_right:
        throttle.note_failure(name, caller.address)
        return Verdict(known, Refusal(refusal) if refusal else "wrong password" if person else "unknown user")
    if person.unknown and not person.role:
        raise Unavailable("A group is missing from the directory, so your role is unknown. Tell an operator.")
    if holder and holder.id != person.id:
        return Verdict(None, Refusal("Your name belongs to another person's account here. Tell an admin."))
    verdict = _admit(gateway, account.name if account else person.name, person.role, caller)
    if verdict.account and not verdict.objection and verdict.account.profile.directory_id != person.id:
        with suppress(Unavailable):
            _note_id(gateway, verdict.account, person.id)
    return verdict


def _note_id(gateway: Gateway, account: Account, person_id: str) -> None:
    def work(connection: Connection) -> None:
        feed.lock(connection)
        stored = account_store.everyone(connection)[account.name]
        account_store.save(
            connection, replace(stored, profile=replace(stored.profile, directory_id=person_id))
        )

    gateway.write(work)


def _admit(gateway: Gateway, name: str, role: Role | None, caller: Caller) -> Verdict:
    account = _known(gateway, name)
    if account and not account.profile.from_directory:
        return Verdict(account, "a local account has the directory's name for this person")
    try:
        if account and account.role != role:
            account = _set_role(gateway, account, role)
        elif role and not account:
            account = accounts.create_for_directory(gateway, _DIRECTORY, name, role)
    except (Conflict, Invalid) as problem:
        return Verdict(None, str(problem))
    if role is None or account is None:
        return Verdict(account, "no group of the directory gives a role")
    gateway.staff.fresh()
    return Verdict(account, account.objection_to(caller), account.password_version)


def _set_role(gateway: Gateway, account: Account, role: Role | None) -> Account:
    """Ends the account's sessions, and gives it the new role if there is one."""
    action, detail = (
        ("account.role_changed", str(role))
        if role
        else ("account.sessions_ended", "no role in the directory")
    )
    return accounts.update(
        gateway,
        _DIRECTORY,
        account.name,
        action,
        lambda old: (replace(old, role=role or old.role, epoch=old.epoch + 1), detail),
    )


def start_reviewing(gateway: Gateway) -> None:
    ended, due = set[str](), 0.0

    def step() -> None:
        nonlocal due
        if _answers(gateway) and time.monotonic() >= due:
            _review(gateway, ended)
            due = time.monotonic() + REVIEW_EVERY

    if gateway.settings.ldap_urls:
        lock = gateway.settings.data_dir / "directory.lock"
        gateway.run_beside(
            Job("directory", step, _CHECK_EVERY, stale_after=900, needs=Needs.WRITES, lock=lock)
        )


def _answers(gateway: Gateway) -> bool:
    """Raises or ends `directory_failing`. A missing group raises it too, but the review goes on."""
    if not gateway.settings.ldap_urls:
        return False
    from ecall_gateway.clients import directory

    answers, problem = False, ""
    try:
        with directory.connect(gateway.settings) as people:
            answers = True
            people.verify()
    except Unavailable as error:
        problem = str(error)
    directory_problem.save(gateway.settings.data_dir, problem)
    return answers


def review(gateway: Gateway, ended: set[str]) -> None:
    """Ends the sessions of those who have left their group. A fault of the directory ends none."""
    with suppress(Unavailable):
        _review(gateway, ended)


def _review(gateway: Gateway, ended: set[str]) -> None:
    from ecall_gateway.clients import directory

    theirs = [
        each for each in gateway.staff.held.accounts.values() if each.profile.from_directory and each.enabled
    ]
    with directory.connect(gateway.settings) as people:
        for account in theirs:
            person = people.find_again(account.profile.directory_id, account.name)
            if person and account.role in person.unknown:
                continue
            role = person.role if person else None
            if role != account.role and (role or account.name not in ended):
                _set_role(gateway, account, role)
            (ended.discard if role else ended.add)(account.name)

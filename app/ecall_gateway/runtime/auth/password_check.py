"""Checking passwords without letting a flood of guesses starve intake or lock a partner out."""

import hmac
import os
import secrets
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Caller, Realm
from ecall_gateway.runtime.auth import passwords
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.auth.throttle import Throttle

SLOW_LANE_PAUSE = 0.5
_SLOW_LANE_WAIT = 3
_MOST_WAITING = 24
_MOST_REMEMBERED = 1000


@dataclass(frozen=True, slots=True)
class Verdict:
    # Set for a known name even when the password is wrong, for the journal.
    account: Account | None
    objection: str | None = None
    password_version: int = 0
    throttled: bool = False


def _yield_to_intake() -> None:
    if sys.platform == "linux":  # where priority belongs to the thread
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), os.getpriority(os.PRIO_PROCESS, 0) + 5)


class PasswordCheck:
    def __init__(self, throttle: Throttle) -> None:
        self.throttle = throttle
        # One hash at a time bounds the memory and the processor time that guesses can take.
        self._hasher = ThreadPoolExecutor(1, "passwords", _yield_to_intake)
        self._places = {slow: threading.BoundedSemaphore(_MOST_WAITING) for slow in (False, True)}
        self._slow_lane = threading.Lock()
        self._secret = secrets.token_bytes(32)
        self._remembered: dict[bytes, str] = {}

    def close(self) -> None:
        self._hasher.shutdown(wait=False)

    def check(self, directory: AccountCache, name: str, password: str, caller: Caller) -> Verdict:
        is_partner = directory.realm == Realm.PARTNERS
        # A partner that has logged in from this address before passes whatever flood is going on.
        mark = hmac.digest(
            self._secret, repr((name, caller.address, password)).encode("utf-8", "replace"), "sha256"
        )
        account = directory.current().accounts.get(name)
        version = account and _hashes(account).get(self._remembered.get(mark))
        if account and version and not account.objection_to(caller):
            return Verdict(account, None, version)

        on_account, on_source = self.throttle.exceeded(name, caller.address)
        # People choose weak passwords, so a guesser is stopped; a partner's address is only slowed.
        if on_account and not is_partner:
            return Verdict(account, "too many failed attempts", throttled=True)
        with self._place(slow=on_account or on_source) as admitted:
            if not admitted:
                return Verdict(account, "too many attempts at once", throttled=True)
            account = directory.fresh().accounts.get(name)
            hashes = _hashes(account) if account else {}
            matching = self._hasher.submit(_matching, list(hashes), password).result()
        if account is None or matching is None:
            self.throttle.note_failure(name, caller.address)
            return Verdict(account, "wrong password" if account else "unknown user")
        objection = account.objection_to(caller)
        if is_partner and not objection:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            self._remembered[mark] = matching
        return Verdict(account, objection, hashes[matching])

    @contextmanager
    def _place(self, *, slow: bool) -> Iterator[bool]:
        if not self._places[slow].acquire(blocking=False):
            yield False
            return
        try:
            admitted = not slow or self._slow_lane.acquire(timeout=_SLOW_LANE_WAIT)
            if slow and admitted:
                time.sleep(SLOW_LANE_PAUSE)
                self._slow_lane.release()
            yield admitted
        finally:
            self._places[slow].release()


def _hashes(account: Account) -> dict[str | None, int]:
    """The hashes that are valid now, each with its password's version."""
    valid: dict[str | None, int] = {account.password_hash: account.password_version}
    if account.previous_hash and account.overlapping(clock.now()):
        valid[account.previous_hash] = account.password_version - 1
    return valid


def _matching(hashes: list[str | None], password: str) -> str | None:
    # A failure always costs two hashes, so that time shows neither a name nor an overlap.
    return next((stored for stored in [*hashes, None, None][:2] if passwords.verify(stored, password)), None)

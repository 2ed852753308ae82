"""Staff logging in, with a password and, if enrolled, a one-time code."""

import hmac
import time

import pyotp

from ecall_gateway.domain.account import Account, Caller
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Forbidden, Unavailable
from ecall_gateway.runtime.audit import auditing, security_log
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.identity import directory_login
from ecall_gateway.store.identity import accounts
from ecall_gateway.store.local import used_codes

THROTTLED = "Too many failed attempts. Wait five minutes."
_STEP_SECONDS = 30


class LoginFailed(Forbidden):
    """The same for an unknown name and a wrong password."""


class CodeRequired(LoginFailed):
    pass


class Throttled(LoginFailed):
    pass


def log_in(gateway: Gateway, name: str, password: str, code: str, caller: Caller) -> str:
    if not gateway.staff.usable:
        raise Unavailable("The database is not answering, so nobody can log in.")
    verdict = directory_login.check(gateway, name.strip(), password, caller)
    account, objection = verdict.account, verdict.objection
    # An unknown name is left out: it may be a password typed in the wrong place.
    actor = Actor(account.name if account else "", caller.address)
    if verdict.throttled:
        security_log.note("login.throttled", actor)
        raise Throttled(THROTTLED)
    if account and not objection and account.totp_secret:
        if not code.strip():
            raise CodeRequired("This account also needs its one-time code.")
        if not _use_code(gateway, account, code):
            gateway.password_check.throttle.note_failure(account.name, caller.address)
            objection = "wrong one-time code"
    action = "login.failed" if objection else "login"
    security_log.note(action, actor, reason=objection or "")
    told = (
        objection
        if isinstance(objection, directory_login.Refusal)
        else "The name, password or code is wrong."
    )
    if account is None:
        raise LoginFailed(told)
    how = "directory" if account.profile.from_directory else f"password no. {verdict.password_version}"
    auditing.note(gateway, actor, action, actor.name, objection or how)
    if objection:
        raise LoginFailed(told)
    return token_for(gateway, account, verdict.password_version)


def token_for(gateway: Gateway, account: Account, password_version: int) -> str:
    return tokens.issue(
        gateway.staff.current(), account, password_version, gateway.settings.staff_token_seconds
    )


def step_of(secret: str, code: str) -> int | None:
    """The time step for which a code is right, allowing the phone's clock one step either way."""
    totp, now = pyotp.TOTP(secret), int(time.time()) // _STEP_SECONDS
    typed = "".join(code.split()).encode("utf-8", "replace")
    return next(
        (s for s in (now, now - 1, now + 1) if hmac.compare_digest(totp.generate_otp(s).encode(), typed)),
        None,
    )


def _use_code(gateway: Gateway, account: Account, code: str) -> bool:
    step = step_of(account.totp_secret or "", code)
    if step is None:
        return False
    # Also noted on this node, which is all that an outage leaves.
    unused_here = used_codes.use(gateway.settings.data_dir, account.name, account.totp_secret or "", step)
    try:
        return unused_here is not False and gateway.write(
            lambda c: accounts.use_totp_step(c, account.name, step)
        )
    except Unavailable:
        if unused_here is None:
            raise
        return True

"""What people do to their own account: change the password, and enrol a second factor."""

from dataclasses import replace

import pyotp

from ecall_gateway.domain.account import Account, Caller
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.runtime.auth import passwords
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.identity import accounts, directory_login, staff_login
from ecall_gateway.store.identity import accounts as account_store


def change_password(gateway: Gateway, account: Account, caller: Caller, old: str, new: str) -> str:
    """Ends the account's other logins, and returns the token that keeps this one going."""
    actor = _confirm(gateway, account, caller, old)
    if passwords.is_guessable(new, account.name):
        raise Invalid(passwords.GUESSABLE)
    accounts.rotate(gateway, actor, account.name, password=new)
    changed = accounts.get(gateway, account.name)
    return staff_login.token_for(gateway, changed, changed.password_version)


def new_totp_secret() -> str:
    return pyotp.random_base32()


def totp_address(account: Account, secret: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(account.name, issuer_name="eCall 112")


def enrol_totp(
    gateway: Gateway, account: Account, caller: Caller, password: str, secret: str, code: str
) -> None:
    _refuse_another(gateway.staff.fresh().accounts.get(account.name, account))
    actor = _confirm(gateway, account, caller, password)
    is_secret = len(secret) == 32 and set(secret) <= set("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567")
    step = staff_login.step_of(secret, code) if is_secret else None
    if step is None:
        raise Invalid("The code is wrong. Check the phone's clock and try again.")

    def enrol(current: Account) -> tuple[Account, str]:
        _refuse_another(current)
        return replace(current, totp_secret=secret), ""

    accounts.update(gateway, actor, account.name, "account.totp_enrolled", enrol)
    gateway.database.write(lambda connection: account_store.use_totp_step(connection, account.name, step))


def _refuse_another(account: Account) -> None:
    if account.totp_secret:
        raise Conflict("A second factor is enrolled already, and it stays. An admin can remove it.")


def _confirm(gateway: Gateway, account: Account, caller: Caller, password: str) -> Actor:
    """A desk left logged in must not be enough to take the account over."""
    verdict = directory_login.check(gateway, account.name, password, caller, is_logged_in=True)
    if verdict.throttled:
        raise staff_login.Throttled(staff_login.THROTTLED)
    if objection := verdict.objection:
        security_log.note("login.failed", Actor(account.name, caller.address), reason=objection)
        is_for_them = isinstance(objection, directory_login.Refusal)
        raise Invalid(objection if is_for_them else "The current password is wrong.")
    return Actor(account.name, caller.address)

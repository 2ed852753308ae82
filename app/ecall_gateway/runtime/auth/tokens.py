"""Signed tokens, each bound to one account, its role and the password that earned it."""

import hashlib
import secrets
import time
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import jwt

from ecall_gateway.domain.account import Account, AccountSnapshot, Caller, Realm, SigningKey
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.auth.account_cache import AccountCache

_ALGORITHM = "HS256"
_MAX_LENGTH = 2048
_LIFELINE = "lifeline"
_LIFELINE_SECONDS = 120


def issue(snapshot: AccountSnapshot, account: Account, password_version: int, seconds: int) -> str:
    key = next((key for key in snapshot.keys if key.valid_until is None), None)
    if key is None:
        raise Unavailable("There is no signing key yet.")
    now = int(time.time())
    claims = {
        "sub": account.name,
        "aud": account.role.realm.value,
        "role": account.role.value,
        "epoch": account.epoch,
        "pwv": password_version,
        "iat": now,
        "exp": now + seconds,
    }
    if account.role.realm == Realm.STAFF:
        claims["jti"] = secrets.token_urlsafe(9)  # Two logins in one second are two sessions.
    return jwt.encode(claims, key.secret, _ALGORITHM, headers={"kid": key.id})


def for_lifeline(key: SigningKey, clock_ahead: float = 0) -> str:
    """A token for an edge's lifeline. It expires by the edge's clock, which may differ from ours."""
    claims = {"sub": "console", "aud": _LIFELINE, "exp": int(time.time() + clock_ahead) + _LIFELINE_SECONDS}
    return jwt.encode(claims, key.secret, _ALGORITHM, headers={"kid": key.id})


def opens_lifeline(snapshot: AccountSnapshot, token: str) -> bool:
    """A lifeline token is signed with the partners' key, for an audience that no partner's token has."""
    signed = _signed(token, _LIFELINE, snapshot.keys) if len(token) <= _MAX_LENGTH else None
    if signed is None:
        return False
    key, claims = signed
    now = datetime.now(UTC)
    is_retired = key.valid_until is not None and key.valid_until <= now
    return not is_retired and 0 < claims["exp"] - now.timestamp() < 2 * _LIFELINE_SECONDS


def token_holder(directory: AccountCache, token: str, caller: Caller) -> tuple[Account | None, str | None]:
    """The account, if the token is genuine, and the objection to it, if there is one."""
    account, objection = holder(directory.current(), directory.realm, token)
    if objection and token.startswith("eyJ"):
        # The token may have just come from a worker that already knows a new account, password or key.
        account, objection = holder(directory.fresh(), directory.realm, token)
    if not objection and directory.realm == Realm.STAFF and directory.has_ended(session_of(token)):
        objection = "the session has ended"
    return account, objection or (account.objection_to(caller) if account else None)


def holder(snapshot: AccountSnapshot, realm: Realm, token: str) -> tuple[Account | None, str | None]:
    """Whose token it is, if it is genuine, and why it is not valid, if it is not."""
    signed = _signed(token, realm, snapshot.keys) if len(token) <= _MAX_LENGTH else None
    if signed is None:
        return None, "the token is not one of this gateway's"
    key, claims = signed
    account, now = snapshot.accounts.get(claims["sub"]), datetime.now(UTC)
    if account is None:
        return None, "the token's account is unknown"
    if claims["exp"] <= now.timestamp() or (key.valid_until and key.valid_until <= now):
        return account, "the token has expired"
    if claims.get("epoch") != account.epoch or claims.get("role") != account.role:
        return account, "the token was revoked"
    if not account.accepts_version(claims.get("pwv"), now):
        return account, "the token is from before a password change"
    return account, None


def password_version(snapshot: AccountSnapshot, token: str) -> int | None:
    """The number of the password that earned a partner's token."""
    signed = _signed(token, Realm.PARTNERS, snapshot.keys)
    return signed[1].get("pwv") if signed else None


@lru_cache(maxsize=1024)
def _signed(
    token: str, audience: str, keys: tuple[SigningKey, ...]
) -> tuple[SigningKey, dict[str, Any]] | None:
    """The signing key and the claims of a genuine token, or None.

    The result is cached, since a TPSP sends one token all day. So callers check what depends on the time.
    """
    try:
        key_id = jwt.get_unverified_header(token).get("kid")
        key = next(key for key in keys if key.id == key_id)
        # Another node's clock may be ahead, so a token from the future is no fault.
        options: Any = {"require": ["sub", "exp"], "verify_exp": False, "verify_iat": False}
        return key, jwt.decode(token, key.secret, [_ALGORITHM], audience=str(audience), options=options)
    except (jwt.InvalidTokenError, StopIteration, UnicodeError):
        return None


def session_of(token: str) -> str:
    """The session's id. It hashes only the signed part, since a signature can be spelt in several ways."""
    return hashlib.sha256(token.rpartition(".")[0].encode()).hexdigest()[:32]


def expiry(token: str) -> int:
    """When an already verified token expires, in Unix seconds."""
    return int(jwt.decode(token, options={"verify_signature": False})["exp"])

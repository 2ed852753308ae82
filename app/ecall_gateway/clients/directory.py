"""Active Directory or another LDAP server, only ever over verified TLS."""

import logging
import re
import ssl
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ecall_gateway.domain.account import Role
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.settings import Settings

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # about the names that it uses from pyasn1
    import ldap3
    from ldap3.core.exceptions import LDAPException
    from ldap3.utils.conv import escape_bytes, escape_filter_chars


log = logging.getLogger(__name__)

_SECONDS = 3
_INVALID_CREDENTIALS, _SIZE_LIMIT, _NO_SUCH_OBJECT = 49, 4, 32
_DISABLED = 0x2
_NAMES = ["sAMAccountName", "uid"]
_ATTRIBUTES = [*_NAMES, "userAccountControl", "accountExpires", "objectGUID"]
_GUID = "objectGUID:"
_SECONDS_FROM_1601_TO_1970 = 11_644_473_600
# Active Directory gives these codes with "invalid credentials", though the password is not wrong.
_REFUSALS = {
    "530": "The directory does not let you log in at this time.",
    "531": "The directory does not let you log in from here.",
    "532": "Your directory password has expired. Change it there, then log in again.",
    "533": "Your directory account is disabled.",
    "701": "Your directory account has expired.",
    "773": "Your directory password must be changed. Change it there, then log in again.",
    "775": "Your directory account is locked. Ask its administrator to unlock it.",
}
# The last is Active Directory's rule for groups within groups. Other servers pass over it.
_IS_MEMBER = "(|(member={dn})(uniqueMember={dn})(memberUid={name})(member:1.2.840.113556.1.4.1941:={dn}))"


@dataclass(frozen=True, slots=True)
class Person:
    dn: str
    # The directory's own spelling, so that one person is one account however the name is typed.
    name: str
    # None if no group gives one, or the person's account is disabled or has expired.
    role: Role | None
    # Roles whose group is gone, so that nobody knows who was in it.
    unknown: tuple[Role, ...] = ()
    # This is "objectGUID:" with hex digits, or else the DN.
    id: str = ""


class _VerifiedTls(ldap3.Tls):
    """With Python's own checks of the chain and the host name, in place of ldap3's."""

    def __init__(self, ca_file: object) -> None:
        super().__init__()
        self._context = ssl.create_default_context(cafile=str(ca_file) if ca_file else None)

    def wrap_socket(self, connection: Any, do_handshake: bool = False) -> None:
        connection.socket = self._context.wrap_socket(
            connection.socket, server_hostname=connection.server.host
        )


class Directory:
    def __init__(self, connection: Any, settings: Settings) -> None:
        self._connection, self._settings = connection, settings
        # The first that a person is in counts.
        groups = {
            Role.ADMIN: settings.ldap_admin_group,
            Role.DISPATCHER: settings.ldap_dispatcher_group,
            Role.AUDITOR: settings.ldap_auditor_group,
        }
        self._groups = {role: group for role, group in groups.items() if group}

    def verify(self) -> list[Role]:
        """That the base and the groups exist. Returns the roles that have a group."""
        for dn in (self._settings.ldap_base_dn or "", *self._groups.values()):
            self._search(dn, "(objectClass=*)", ldap3.BASE, [])
        return list(self._groups)

    def find(self, name: str) -> Person | None:
        """The person who logs in with that name."""
        return self._one(self._settings.ldap_user_filter.replace("{name}", escape_filter_chars(name)), name)

    def find_again(self, person_id: str, name: str) -> Person | None:
        """The person of an account. The user filter need not find its name, as when it asks for mail."""
        # The filter's other conditions still apply.
        anyone = self._settings.ldap_user_filter.replace("{name}", "*").replace("**", "*")
        if person_id.startswith(_GUID):
            guid = escape_bytes(bytes.fromhex(person_id.removeprefix(_GUID)))
            return self._one(f"(&(objectGUID={guid}){anyone})", name)
        if person_id and self._exists(person_id):
            return self._one(anyone, name, person_id)
        # The person has been moved, or has not logged in since an earlier release made the account.
        named = "".join(f"({each}={escape_filter_chars(name)})" for each in _NAMES)
        return self._one(f"(&(|{named}){anyone})", name) or self.find(name)

    def _exists(self, dn: str) -> bool:
        try:
            return bool(self._search(dn, "(objectClass=*)", ldap3.BASE, []))
        except LDAPException:
            if self._connection.result["result"] != _NO_SUCH_OBJECT:
                raise
        return False

    def _one(self, wanted: str, name: str, dn: str = "") -> Person | None:
        base, scope = (dn, ldap3.BASE) if dn else (self._settings.ldap_base_dn or "", ldap3.SUBTREE)
        if len(found := self._search(base, wanted, scope, _ATTRIBUTES)) != 1:
            return None
        dn, values = found[0]["dn"], found[0]["raw_attributes"]
        name = next((values[each][0].decode(errors="replace") for each in _NAMES if values.get(each)), name)
        person_id = next((_GUID + each.hex() for each in values.get("objectGUID") or ()), dn)
        is_disabled = any(int(flags) & _DISABLED for flags in values.get("userAccountControl") or ())
        if is_disabled or any(map(_has_expired, values.get("accountExpires") or ())):
            return Person(dn, name, None, id=person_id)
        member = _IS_MEMBER.format(dn=escape_filter_chars(dn), name=escape_filter_chars(name))
        held = {role: self._has_member(group, member) for role, group in self._groups.items()}
        role = next((role for role, is_member in held.items() if is_member), None)
        return Person(
            dn, name, role, tuple(role for role, is_member in held.items() if is_member is None), person_id
        )

    def _has_member(self, group: str, member: str) -> bool | None:
        try:
            return bool(self._search(group, member, ldap3.BASE, []))
        except LDAPException:
            if self._connection.result["result"] != _NO_SUCH_OBJECT:
                raise
        log.error("The directory has no group %s.", group)
        return None

    def accepts(self, person: Person, password: str) -> bool:
        """The connection is that person's afterwards."""
        # To a server, an empty password is an anonymous bind, and succeeds.
        return bool(password) and _bind(self._connection, person.dn, password)

    def refusal(self) -> str | None:
        """Why `accepts` has just said no, unless the password was wrong."""
        code = re.search(r"\bdata ([0-9a-f]{3})\b", self._connection.result.get("message") or "")
        return _REFUSALS.get(code[1]) if code else None

    def _search(self, base: str, wanted: str, scope: Any, attributes: list[str]) -> list[Any]:
        self._connection.search(base, wanted, scope, attributes=attributes, size_limit=2, time_limit=_SECONDS)
        # A group that is gone is a fault of the set-up, and not a group with no members.
        if self._connection.result["result"] not in (0, _SIZE_LIMIT):
            raise LDAPException(f"searching {base}: {self._connection.result['description']}")
        return [each for each in self._connection.response if each["type"] == "searchResEntry"]


def _has_expired(value: bytes) -> bool:
    """The value counts tenths of a microsecond since 1601. Zero means never."""
    return 0 < int(value) < (time.time() + _SECONDS_FROM_1601_TO_1970) * 10**7


def _bind(connection: Any, dn: str, password: str) -> bool:
    connection.user, connection.password = dn, password.encode("utf-8", "replace")
    connection.authentication = ldap3.SIMPLE
    if not connection.bind() and connection.result["result"] != _INVALID_CREDENTIALS:
        raise LDAPException(f"binding: {connection.result['description']}")
    return bool(connection.bound)


def _open(url: str, settings: Settings) -> Any:
    server = ldap3.Server(
        url.removesuffix("/"),
        tls=_VerifiedTls(settings.ldap_ca_file),
        get_info=ldap3.NONE,
        connect_timeout=_SECONDS,
    )
    connection = ldap3.Connection(
        server, receive_timeout=_SECONDS, auto_referrals=False, read_only=True, check_names=False
    )
    try:
        connection.open()
        if not server.ssl and not connection.start_tls():
            raise LDAPException("it offers no StartTLS")
        password = settings.ldap_bind_password.get_secret_value() if settings.ldap_bind_password else ""
        if settings.ldap_bind_dn and not _bind(connection, settings.ldap_bind_dn, password):
            raise LDAPException("it refuses ECALL_LDAP_BIND_DN or its password")
    except BaseException:
        _close(connection)
        raise
    return connection


def _close(connection: Any) -> None:
    with suppress(LDAPException, OSError):
        connection.unbind()


@contextmanager
def connect(settings: Settings) -> Iterator[Directory]:
    """To the first server that answers. Raises `Unavailable`, with the cause."""
    problems = []
    for url in settings.ldap_urls:
        try:
            connection = _open(url, settings)
        except (LDAPException, OSError) as error:
            problems.append(f"{url}: {error}")
            continue
        try:
            yield Directory(connection, settings)
        except (LDAPException, OSError) as error:
            raise Unavailable(f"The directory failed. {url}: {error}") from None
        finally:
            _close(connection)
        return
    raise Unavailable(f"The directory failed. {'; '.join(problems)}")

"""Who may call. Partners call the edge; staff log in inside."""

import ipaddress
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from functools import lru_cache

from ecall_gateway.domain import clock


class Realm(StrEnum):
    PARTNERS = "partners"
    STAFF = "staff"


class Role(StrEnum):
    TPSP = "tpsp"
    CARRIER = "carrier"
    DISPATCHER = "dispatcher"
    ADMIN = "admin"
    AUDITOR = "auditor"
    # The SIP proxy before the centre's own exchange.
    PBX = "pbx"

    @property
    def realm(self) -> Realm:
        return Realm.PARTNERS if self in (Role.TPSP, Role.CARRIER, Role.PBX) else Realm.STAFF


@dataclass(frozen=True, slots=True)
class Caller:
    """What the network says about who is calling."""

    address: str
    # Lower-case hex fingerprints of the client certificate, one for each hash known.
    certificate: tuple[str, ...] = ()
    certificate_ends: datetime | None = None


@dataclass(frozen=True, slots=True)
class Profile:
    """What an admin sets on an account. A restriction left empty does not restrict."""

    organisation: str = ""
    contact: str = ""
    networks: tuple[str, ...] = ()
    certificates: tuple[str, ...] = ()
    # TPSPs
    senders: tuple[str, ...] = ()
    voice_numbers: tuple[str, ...] = ()
    onboarding: bool = False
    # Carriers
    known_by_network: bool = False
    country: str = ""
    operator_codes: tuple[str, ...] = ()
    number_prefixes: tuple[str, ...] = ()
    stop_angle_is_bearing: bool = False
    # Dispatchers
    trusted_control_room: bool = False
    # Staff whose password and role are the directory's. No admin sets it.
    from_directory: bool = False
    # A dispatcher account that is a platform may name the person for whom it acts.
    on_behalf: bool = False
    # A partner is expected to call at least once in this many seconds, and has been since this time.
    expect_every: int = 0
    expected_since: datetime | None = None
    # The directory knows the person by this, whatever name they log in with.
    directory_id: str = ""


@dataclass(frozen=True, slots=True)
class Account:
    name: str
    role: Role
    created_at: datetime
    password_hash: str = field(repr=False)
    password_set_at: datetime
    enabled: bool = True
    password_version: int = 1
    # The password before the last rotation, while the overlap lasts.
    previous_hash: str | None = field(default=None, repr=False)
    previous_until: datetime | None = None
    # Raised by `disable`, so that enabling the account again revives no token.
    epoch: int = 1
    profile: Profile = field(default_factory=Profile)
    totp_secret: str | None = field(default=None, repr=False)

    def overlapping(self, now: datetime) -> bool:
        return self.previous_until is not None and now < self.previous_until

    def end_of_password(self, version: int | None) -> datetime | None:
        """Only the password before the last rotation has an end."""
        return self.previous_until if version == self.password_version - 1 else None

    def accepts_version(self, version: object, now: datetime) -> bool:
        return version == self.password_version or (
            version == self.password_version - 1 and self.overlapping(now)
        )

    def objection_to(self, caller: Caller) -> str | None:
        """Why the account may not be used by this caller, whatever password or token it has."""
        if not self.enabled:
            return "the account is disabled"
        if self.profile.networks and not in_networks(caller.address, self.profile.networks):
            return "the source address is outside the account's networks"
        if self.profile.certificates and not set(caller.certificate) & set(self.profile.certificates):
            return "the client certificate is missing or is not the account's"
        if self.profile.certificates and caller.certificate_ends and caller.certificate_ends <= clock.now():
            return "the client certificate has expired"
        return None


@dataclass(frozen=True, slots=True)
class SigningKey:
    id: str
    secret: str = field(repr=False)
    created_at: datetime
    # A rotated key still verifies until the last token that it signed has expired.
    valid_until: datetime | None = None


@dataclass(frozen=True, slots=True)
class AccountSnapshot:
    """One realm's accounts and keys, as a worker holds them."""

    accounts: dict[str, Account] = field(default_factory=dict)
    # Newest first.
    keys: tuple[SigningKey, ...] = ()
    ended_sessions: tuple[str, ...] = ()

    def carriers(self) -> list[Account]:
        return [account for account in self.accounts.values() if account.role == Role.CARRIER]

    def voice_lines(self) -> dict[str, tuple[str, ...]]:
        return {name: each.profile.voice_numbers for name, each in self.accounts.items()}


@lru_cache(maxsize=4096)
def in_networks(address: str, networks: tuple[str, ...]) -> bool:
    try:
        ip = ipaddress.ip_address(address)
    except ValueError:
        return False
    ip = getattr(ip, "ipv4_mapped", None) or ip
    return any(ip in ipaddress.ip_network(network, strict=False) for network in networks)

"""Checking and tidying what an admin enters for an account."""

import hashlib
import ipaddress
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import phonenumbers

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.account import Profile, Role
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.text import printable, quote, setting

_COMMON = ("organisation", "contact", "networks", "certificates")
_OF_PARTNERS = (*_COMMON, "expect_every")
FIELDS_OF = {
    Role.TPSP: (*_OF_PARTNERS, "senders", "voice_numbers", "onboarding"),
    Role.CARRIER: (
        *_OF_PARTNERS,
        "known_by_network",
        "country",
        "operator_codes",
        "number_prefixes",
        "stop_angle_is_bearing",
    ),
    Role.DISPATCHER: (*_COMMON, "trusted_control_room", "on_behalf"),
    Role.ADMIN: _COMMON,
    Role.AUDITOR: _COMMON,
    Role.PBX: _OF_PARTNERS,
}
_MOST_ITEMS = 200
_LONGEST_PERIOD = 366 * 86400


def edited(profile: Profile, role: Role, changes: Mapping[str, Any], region: str) -> Profile:
    readers: dict[str, Callable[[str], str]] = {
        "networks": _network,
        "certificates": _fingerprint,
        "voice_numbers": lambda text: _number(text, region),
        "country": _country,
        "operator_codes": lambda text: _matching(r"[0-9A-Za-z]{1,8}", text, "an operator code such as 901"),
        "number_prefixes": lambda text: _matching(
            r"\+[0-9]{1,14}", text.replace(" ", ""), "a prefix such as +3630"
        ),
    }
    tidy: dict[str, Any] = {}
    for name, value in changes.items():
        if name not in FIELDS_OF[role]:
            raise Invalid("A {} account has no setting {}.", role, name)
        read, current = readers.get(name, _text), getattr(profile, name)
        if name == "expect_every":
            tidy[name] = _period(value)
            if tidy[name] != current:
                tidy["expected_since"] = clock.now() if tidy[name] else None
        elif isinstance(current, tuple):
            tidy[name] = tuple(dict.fromkeys(read(item.strip()) for item in value if item.strip()))
            if len(tidy[name]) > _MOST_ITEMS:
                raise Invalid("An account has at most {} {}.", _MOST_ITEMS, name)
        else:
            tidy[name] = bool(value) if isinstance(current, bool) else read(value.strip())
    result = replace(profile, **tidy)
    if result.known_by_network and (not result.networks or any(n.endswith("/0") for n in result.networks)):
        raise Invalid("A carrier known by its network needs networks of its own, and not all addresses.")
    return result


def version_of(profile: object) -> str:
    """It changes with what a form showed: a profile, or any other state."""
    return hashlib.sha256(repr(profile).encode()).hexdigest()[:16]


def describe_changes(old: Profile, new: Profile) -> str:
    pairs = (
        (field.name, getattr(old, field.name), getattr(new, field.name))
        for field in fields(Profile)
        if field.name not in ("expected_since", "directory_id")
    )
    return "; ".join(
        f"{name}: {setting(before)} -> {setting(after)}" for name, before, after in pairs if before != after
    )


def _period(value: object) -> int:
    text = str(value).strip() or "0"
    if not re.fullmatch(r"[0-9]{1,8}", text) or int(text) > _LONGEST_PERIOD:
        raise Invalid("{} is not a whole number of seconds, up to a year.", quote(text))
    return int(text)


def _text(text: str) -> str:
    if len(text) > 200:
        raise Invalid("{} is longer than 200 characters.", quote(text))
    return printable(text)


def _matching(pattern: str, text: str, expected: str) -> str:
    if not re.fullmatch(pattern, text):
        raise Invalid("{} is not {}.", quote(text), expected)
    return text


def _country(text: str) -> str:
    if text and text.upper() not in phonenumbers.SUPPORTED_REGIONS:
        raise Invalid("{} is not a two-letter country code such as HU.", quote(text))
    return text.upper()


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text, strict=False))
    except ValueError:
        raise Invalid("{} is not an address or a network such as 192.0.2.0/24.", quote(text)) from None


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:]", "", text.rpartition("=")[2]).lower()
    return _matching(r"[0-9a-f]{64}|[0-9a-f]{40}", digits, "a certificate's SHA-256 or SHA-1 fingerprint")


def _number(text: str, region: str) -> str:
    number = phone.normalise(text, region)
    if number is None or phone.is_too_long(number, region):
        raise Invalid("{} is not a telephone number. Give each number by itself.", quote(text))
    return number

"""The list of recipients, for /admin and the command alike. Secrets are write-only."""

import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from ecall_gateway.clients import outgoing
from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.dispatch.recipient import FORMATS, SECRETS, TPSP, Recipient
from ecall_gateway.domain.dispatch.search import key
from ecall_gateway.domain.errors import Conflict, Invalid, NotFound
from ecall_gateway.domain.text import clip, printable, quote, setting
from ecall_gateway.formats import webhook
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import searching
from ecall_gateway.services.identity.change_log import audited
from ecall_gateway.services.map.gazetteer import countries
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import handovers, recipients
from ecall_gateway.store.log import feed


def listed(site: Installation, connection: Connection, overlay: PendingOverlay) -> list[Recipient]:
    """In an outage they come from this node's copy, which has their names and numbers."""
    return recipients.copied(site.settings.data_dir) if overlay.from_copy else recipients.everyone(connection)


def everyone(site: Installation) -> list[Recipient]:
    return site.read(lambda connection, overlay: listed(site, connection, overlay))


def named(known: list[Recipient], name: str) -> Recipient:
    """The name may be in any letter case, with or without diacritics."""
    if found := next((each for each in known if key(each.name) == key(name)), None):
        return found
    raise NotFound("There is no recipient {}.", quote(name))


def shown(recipient: Recipient) -> dict[str, Any]:
    """Its settings, with each secret replaced by whether it is set."""
    return {name: bool(value) if name in SECRETS else value for name, value in asdict(recipient).items()}


def areas(site: Installation) -> list[str]:
    """The counties and countries that a recipient can serve."""
    return [*searching.counties(site.settings), *countries().names(besides=site.settings.phone_region)]


def add(site: Installation, actor: Actor, name: str, values: Mapping[str, Any]) -> None:
    name = printable(" ".join(name.split()))
    if not key(name) or clip(name, 64) != name:
        raise Invalid("A recipient's name has 1 to 64 characters, with a letter or a digit among them.")

    def work(connection: Connection) -> tuple[None, str]:
        feed.lock(connection)
        if any(key(each.name) == key(name) for each in recipients.everyone(connection)):
            raise Conflict("There is a recipient {} already.", quote(name))
        return _save(site, connection, Recipient(name), values)

    audited(site, actor, "recipient.added", name, work)


def edit(site: Installation, actor: Actor, name: str, changes: Mapping[str, Any]) -> None:
    def work(connection: Connection) -> tuple[None, str]:
        feed.lock(connection)
        return _save(site, connection, named(recipients.everyone(connection), name), changes)

    audited(site, actor, "recipient.edited", named(everyone(site), name).name, work)


def remove(site: Installation, actor: Actor, name: str) -> None:
    """Its handovers stay on their cases. A message that it is still owed fails, and so raises the alarm."""
    name = named(everyone(site), name).name

    def work(connection: Connection) -> tuple[None, str]:
        recipients.remove(connection, name)
        return None, ""

    audited(site, actor, "recipient.removed", name, work)


def _save(
    site: Installation, connection: Connection, before: Recipient, changes: Mapping[str, Any]
) -> tuple[None, str]:
    tidy: dict[str, Any] = {
        name: _areas(site, value)
        if name == "counties"
        else printable(value if name in SECRETS else value.strip())
        for name, value in changes.items()
    }
    after = replace(before, **tidy)
    if not after.format and not tidy.get("url"):
        after = Recipient(after.name, after.telephone, after.counties)
    _check(after)
    recipients.save(connection, after)
    if after.telephone != before.telephone:
        with feed.transaction(connection) as transaction:
            for case_id in handovers.correct_telephone(connection, after.name, after.telephone):
                transaction.publish(Kind.HANDOVER_UPDATED, clock.now(), case_id=case_id)
    changed = {name: value for name, value in asdict(after).items() if value != getattr(before, name)}
    told = (
        name if name in (*SECRETS, "server_ca") else f"{name}: {setting(value)}"
        for name, value in changed.items()
    )
    return None, "; ".join(told)


def _areas(site: Installation, typed: list[str]) -> tuple[str, ...]:
    """A misspelt county would never be suggested, and nobody would notice."""
    known = {key(name): name for name in areas(site)}
    if unknown := [each for each in typed if each.strip() and key(each) not in known]:
        raise Invalid(
            "{} is no county or neighbouring country. These are: {}.",
            quote(unknown[0]),
            ", ".join(known.values()),
        )
    return tuple(dict.fromkeys(known[key(each)] for each in typed if each.strip()))


def _check(recipient: Recipient) -> None:
    if not re.fullmatch(r"\+?[0-9(][0-9 ()./-]{1,38}[0-9]", recipient.telephone):
        raise Invalid("Give the recipient's telephone number. Dispatchers need it when all else fails.")
    if not recipient.format and not recipient.url:
        return
    if recipient.format not in FORMATS:
        raise Invalid("{} is one of: {}.", "format", ", ".join(FORMATS))
    outgoing.check_address(
        recipient.url, ("https", "http"), user=False, example="https://dispatch.example/ecall"
    )
    outgoing.check_certificates(recipient.server_ca, recipient.client_certificate)
    if recipient.format != TPSP:
        webhook.key_of(recipient.password)
    elif not (recipient.user and recipient.password):
        raise Invalid("Give the user and the password that the other gateway has for this one.")

"""Providers' refused messages, reported errors and denied calls, as a dispatcher needs to know them."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.account import Account, AccountSnapshot, Role
from ecall_gateway.domain.crash.event import ERROR
from ecall_gateway.domain.dispatch.alarms import DENIALS, Alarm, ProviderProblem
from ecall_gateway.domain.finding import Code
from ecall_gateway.domain.receipt import PROVIDER_PAGE, STRANGERS, Outcome, Receipt
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.formats.cap import read_events
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import alarm_queries, provider_errors
from ecall_gateway.store.log import journal, second_tries

REFUSED, REPORTED = "events_refused", "provider_error"
MOST_REFUSALS = 200
_LOOKED_AT = 50
# As many as fit in an audit entry.
_MOST_NAMED = 60
_MOST_READ = 64 * 1024
_MARKUP = re.compile(r"<!\[CDATA\[|\]\]>|<[?!/]?[A-Za-z][^<>]*>|[A-Za-z0-9+/=]{80,}")


@dataclass(frozen=True, slots=True)
class Refusal:
    """A message that could not be read, or that holds a CAP Error. Either waits to be dealt with."""

    id: str
    account: str
    at: datetime
    reason: str
    # Without its markup.
    text: str
    is_live: bool
    # It raises the alarm with this code.
    code: str = REFUSED


@dataclass(frozen=True, slots=True)
class ClearedRefusals:
    """The newest by their ids, since one from a cut-off edge can come in after a later one was cleared."""

    ids: tuple[str, ...]

    @classmethod
    def of(cls, cleared: dict[str, str], provider: str, code: str = REFUSED) -> "ClearedRefusals":
        return cls(tuple(cleared_up_to(cleared, code, provider).split()))

    @property
    def floor(self) -> str:
        """All up to this one count as cleared."""
        return self.ids[0] if len(self.ids) >= _MOST_NAMED else ""

    def __contains__(self, receipt_id: str) -> bool:
        return receipt_id <= self.floor or receipt_id in self.ids

    def with_more(self, ids: list[str]) -> str:
        return " ".join(sorted({*self.ids, *ids})[-_MOST_NAMED:])


def refusal(receipt: Receipt) -> Refusal:
    raw = (receipt.body or b"")[:_MOST_READ].decode("utf-8", "replace")
    raw = html.unescape(raw) if raw.lstrip().startswith("&lt;") else raw
    text = printable(clip(" ".join(html.unescape(_MARKUP.sub(" ", raw)).split()), 4000))
    is_live = not any(finding.code == Code.ONBOARDING for finding in receipt.findings)
    return Refusal(
        receipt.id, receipt.account or "", receipt.received_at, receipt.reason or "", text, is_live
    )


def reported_error(receipt: Receipt) -> Refusal:
    """An erased message has no body left."""
    events = read_events(receipt.body).events if receipt.body else ()
    errors = [event for event in events if event.msg_type == ERROR]
    text = printable(clip(" ".join(each.note for each in errors if each.note), 4000))
    about = ", ".join(name for each in errors for name in each.references)
    is_live = not all(each.test for each in errors) and not any(
        finding.code == Code.ONBOARDING for finding in receipt.findings
    )
    return Refusal(
        receipt.id, receipt.account or "", receipt.received_at, clip(about, 200), text, is_live, REPORTED
    )


def stored_errors(
    connection: Connection, cleared: dict[str, str], known: dict[str, Refusal]
) -> dict[str, Refusal]:
    ids = _uncleared(connection, cleared, REPORTED, provider_errors.newest, provider_errors.of_account)
    return _read(connection, ids, known, reported_error)


def stored_refusals(
    connection: Connection, cleared: dict[str, str], known: dict[str, Refusal]
) -> dict[str, Refusal]:
    """Those that nobody has cleared or reprocessed, by receipt id. The `known` ones are not read again."""
    ids = _uncleared(connection, cleared, REFUSED, alarm_queries.newest_refusals, alarm_queries.refusals)
    taken = second_tries.of(connection, ids)
    return _read(connection, [each for each in ids if each not in taken], known, refusal)


def _uncleared(
    connection: Connection,
    cleared: dict[str, str],
    code: str,
    newest_of_each: Callable[[Connection], dict[str, str]],
    of_account: Callable[[Connection, str, str, int], list[str]],
) -> list[str]:
    ids = []
    for name, newest in newest_of_each(connection).items():
        done = ClearedRefusals.of(cleared, name, code)
        listed = of_account(connection, name, done.floor, MOST_REFUSALS) if newest > done.floor else ()
        ids += [receipt_id for receipt_id in listed if receipt_id not in done]
    return ids


def _read(
    connection: Connection, ids: list[str], known: dict[str, Refusal], read: Callable[[Receipt], Refusal]
) -> dict[str, Refusal]:
    fetched = (journal.get(connection, receipt_id) for receipt_id in ids if receipt_id not in known)
    return {each: known[each] for each in ids if each in known} | {r.id: read(r) for r in fetched if r}


def cleared_up_to(cleared: dict[str, str], code: str, name: str) -> str:
    return cleared.get(Alarm(code, name).key, "")


def of_refusals(refusals: list[Refusal], snapshot: AccountSnapshot) -> list[ProviderProblem]:
    """One for each provider. `refusals` are oldest first."""
    found = []
    for name in sorted({each.account for each in refusals}):
        own = [each for each in refusals if each.account == name]
        # A sender that repeats one message brings no further emergency. One with no text may.
        news = list({each.text or each.id: each for each in reversed(own)}.values())
        newest = max(news, key=lambda each: each.id)
        # An Error with no note must not hide an earlier one's.
        told = max(news, key=lambda each: (bool(each.text) or each.code == REFUSED, each.id))
        text = clip(told.text, 200)
        is_live = any(each.is_live for each in own)
        account = snapshot.accounts.get(name)
        mark = f"{own[-1].id}-{len(own)}"
        found.append(
            ProviderProblem(
                name,
                account,
                len(own),
                own[0].at,
                newest.at,
                mark,
                text or "—",
                is_live,
                len(news),
                told.reason,
            )
        )
    return found


def providers(snapshot: AccountSnapshot) -> list[Account]:
    return [account for account in snapshot.accounts.values() if account.role in (Role.TPSP, Role.PBX)]


def latest_calls(connection: Connection, snapshot: AccountSnapshot) -> dict[str, list[Receipt]]:
    """Each provider's, newest first."""
    return {
        each.name: journal.search(
            connection, journal.Filter(account=each.name), before=None, limit=_LOOKED_AT
        )
        for each in providers(snapshot)
    }


def of_denials(
    account: Account, latest: list[Receipt], cleared: dict[str, str], heard_at: datetime | None = None
) -> ProviderProblem | None:
    """If nothing but denials has come of late. The journal has no heartbeats, so `heard_at` counts too."""
    mark, denied = cleared_up_to(cleared, "provider_denied", account.name), []
    for call in latest:
        if call.is_reprocessed:
            continue
        if call.operation == PROVIDER_PAGE:
            continue  # A person who mistypes a password there holds up no event.
        if call.outcome not in STRANGERS or call.id <= mark:
            break
        if heard_at and call.received_at < heard_at:
            break
        denied.append(call)
    if len(denied) < DENIALS:
        return None
    newest, is_live = denied[0], account.enabled and not account.profile.onboarding
    times = denied[-1].received_at, newest.received_at
    return ProviderProblem(
        account.name, account, len(denied), *times, newest.id, newest.reason or "", is_live
    )


def certificate_end(account: Account, latest: list[Receipt]) -> datetime | None:
    """As its last login showed, if that is near."""
    login = next((call for call in latest if call.outcome == Outcome.GRANTED), None)
    if not login or not account.enabled or not account.profile.certificates:
        return None
    return next(
        (datetime.fromisoformat(f.field) for f in login.findings if f.code == Code.CERTIFICATE_ENDING), None
    )

"""How a partner is doing: its last use, its volume, and how its messages depart from the profile."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Realm
from ecall_gateway.domain.finding import Code
from ecall_gateway.domain.node import last_heard
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.runtime.health.monitor import known_nodes
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store.log import audit, journal

DAYS = 14
# Findings are counted over this many of the newest calls, so that a report's cost is bounded.
SAMPLE = 5000
_MOST_LISTED = 30


@dataclass(frozen=True, slots=True)
class Day:
    date: date
    accepted: int
    refused: int
    denied: int


@dataclass(frozen=True, slots=True)
class Defect:
    code: str
    field: str
    count: int
    # The newest instance.
    message: str
    receipt_id: str


@dataclass(frozen=True, slots=True)
class Report:
    account: Account
    last_contact: datetime | None
    days: list[Day]
    examined: int
    clean: int
    defects: list[Defect]
    refusals: list[Receipt]

    def total(self, outcome: str) -> int:
        return sum(getattr(day, outcome) for day in self.days)


def last_use(site: Installation, account: Account, written: Callable[[datetime], str] = clock.rfc3339) -> str:
    """When, from where and, for a TPSP, with which password."""
    with site.database.read() as connection:
        if account.role.realm == Realm.STAFF:
            logins = audit.search(
                connection, audit.Filter(actor=account.name, action="login"), before=None, limit=1
            )
            used = [(entry.at, "login", entry.source, entry.detail) for entry in logins]
        else:
            latest = journal.search(
                connection, journal.Filter(account=account.name), before=None, limit=SAMPLE
            )
            login = next((each for each in latest if each.outcome == Outcome.GRANTED), None)
            message = next((each for each in latest if each.accepted and not each.is_reprocessed), None)
            used = [
                (each.received_at, each.operation, each.source, _password_of(each, account))
                for each in (login, message)
                if each
            ]
    said = []
    for at, what, source, how in used:
        use = Sentence("{} {} from {}", Sentence("login") if what == "login" else what, written(at), source)
        said.append(Sentence("{}, {}", use, how) if how else use)
    return Sentence.joined(said, "; ") or Sentence("none on record")


def _password_of(call: Receipt, account: Account) -> str:
    """Which password the call used, in today's terms. The journal's "current" was true only at the time."""
    if call.outcome == Outcome.GRANTED:
        if not (number := re.search(r"\(no\. (\d+)\)", call.reason or "")):
            return call.reason or ""
        is_current = int(number[1]) == account.password_version
        return Sentence(
            "current password (no. {})" if is_current else "previous password (no. {})", int(number[1])
        )
    return Sentence("under a previous password") if used_a_previous_password(call, account) else ""


def used_a_previous_password(call: Receipt, account: Account) -> bool:
    is_ending = any(finding.code == Code.PASSWORD_ENDING for finding in call.findings)
    return is_ending or call.received_at < account.password_set_at


def last_contact(site: Installation, account: Account) -> datetime | None:
    """A stranger guessing at the name is no contact. A heartbeat is one, and only the nodes know of it."""
    heard_at = last_heard((node, node.seen_at) for node in known_nodes(site)).get(account.name)
    with site.database.read() as connection:
        return max(
            filter(None, (journal.last_authenticated(connection, account.name), heard_at)), default=None
        )


def report(site: Installation, account: Account) -> Report:
    zone = site.settings.zone
    dates = [clock.now().astimezone(zone).date() - timedelta(days=back) for back in range(DAYS - 1, -1, -1)]
    with site.database.read() as connection:
        days = []
        for day in dates:
            start = datetime.combine(day, time(), zone)
            counts = Counter(journal.tally(connection, account.name, start, start + timedelta(days=1)))
            accepted, denied = counts["stored"] + counts["duplicate"], counts["denied"] + counts["throttled"]
            days.append(Day(day, accepted, counts["refused"], denied))
        wanted = journal.Filter(account=account.name, since=datetime.combine(dates[0], time(), zone))
        latest = journal.search(connection, wanted, before=None, limit=SAMPLE)
    stored = [each for each in latest if each.outcome == Outcome.STORED and not each.correction]
    # These are the admin's doing, and no defects of the provider's.
    of_the_account = (Code.ONBOARDING, Code.PASSWORD_ENDING)
    found = [(each, [f for f in each.findings if f.code not in of_the_account]) for each in stored]
    times = Counter(key for _, findings in found for key in {(f.code, f.field) for f in findings})
    newest = {(f.code, f.field): (f.message, each.id) for each, findings in reversed(found) for f in findings}
    return Report(
        account,
        last_contact(site, account),
        days,
        examined=len(stored),
        clean=sum(not findings for _, findings in found),
        defects=[Defect(*key, count, *newest[key]) for key, count in times.most_common(_MOST_LISTED)],
        refusals=[each for each in latest if each.outcome == Outcome.REFUSED and not each.is_reprocessed][
            :_MOST_LISTED
        ],
    )


def as_text(result: Report) -> str:
    """For the provider: it quotes only the provider's own messages."""
    account = result.account
    lines = [
        f"Conformance report for {account.profile.organisation or account.name} (account {account.name})",
        f"{result.days[0].date} to {result.days[-1].date}",
        "",
        f"Messages accepted: {result.total('accepted')}; refused: {result.total('refused')}.",
        f"Calls denied for a wrong password or token: {result.total('denied')}.",
        f"Of the {result.examined} newest stored messages, {result.clean} had no finding.",
    ]
    if account.profile.onboarding:
        lines.append("The account is in onboarding mode: every event is treated as a test.")
    if result.refusals:
        lines += ["", "Refused messages"]
        lines += [
            f"- {clock.rfc3339(each.received_at)}, receipt {each.id}: {each.reason}"
            for each in result.refusals
        ]
    if result.defects:
        lines += ["", "Findings, most frequent first"]
        for each in result.defects:
            lines += [
                f"- {each.code} in {each.field}, {each.count}×",
                f"  {each.message} (receipt {each.receipt_id})",
            ]
    return "\n".join(lines) + "\n"

"""An alarm tells of whatever may be hiding an emergency. `services.dispatch.alarm_rules` declares each."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ecall_gateway.domain.account import Account
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.node import EVENTS_STORED, EdgeReport, Node, last_heard

# Nodes write their heartbeat every second.
QUIET = timedelta(seconds=6)
# An edge whose lifeline has stopped too is missed sooner, since two signs leave less doubt.
QUIET_WITHOUT_LIFELINE = timedelta(seconds=2.5)
CERTIFICATE_NOTICE = timedelta(days=30)
DENIALS = 3

# This maps each alarm's wording to its English text. The rules add theirs as they are declared.
TEXTS: dict[str, str] = {}


@dataclass(frozen=True, slots=True)
class Alarm:
    # This is a key of TEXTS: the code, and after a dot its variant.
    wording: str
    # The alarm is about this node or provider.
    subject: str = ""
    values: dict[str, object] = field(default_factory=dict)
    # It may be hiding an emergency now.
    grave: bool = False
    # A rise in the weight means that things are worse, and the alarm sounds again.
    weight: float = 0
    since: datetime | None = None
    worsened_at: datetime | None = None
    # An alarm that only a person can end has a mark, which says how far clearing it reaches.
    mark: str | None = None
    silenced_by: str | None = None
    # A silence of this time was given before the alarm began, by a clock that has since gone back.
    void_silence: datetime | None = None

    @property
    def code(self) -> str:
        return self.wording.partition(".")[0]

    @property
    def key(self) -> str:
        return f"{self.code}:{self.subject}"[:90]

    @property
    def text(self) -> str:
        return TEXTS[self.wording] % self.values

    @property
    def sounds(self) -> bool:
        return self.grave and self.silenced_by is None


@dataclass(frozen=True, slots=True)
class ProviderProblem:
    """A provider's refused messages, or its denied calls, that nobody has dealt with."""

    name: str
    account: Account | None
    count: int
    first_at: datetime
    # This is the time of the newest one that did not repeat an earlier one.
    news_at: datetime
    mark: str
    text: str
    is_live: bool
    different_texts: int = 0
    # These are the identifiers of the events that an Error references.
    about: str = ""


@dataclass(frozen=True, slots=True)
class LostCase:
    """An open case that the database has lost. It is back once the journal has all of its receipts."""

    key: str
    receipt_ids: tuple[str, ...]
    name: str = "?"
    place: str = "?"
    numbers: str = "?"
    # This is false where the database still has some of the case's events.
    is_whole: bool = True
    was_acknowledged: bool = False
    # Only its reopening was lost. It is back once the case with this id is no longer closed.
    reopened_id: int | None = None


@dataclass(frozen=True, slots=True)
class AlarmInputs:
    now: datetime
    database_works: bool
    own: Node
    others: Sequence[Node] = ()
    edges: Sequence[EdgeReport] = ()
    # The database may answer queries and yet take no writes.
    database_answers: bool = True
    # These count the events that the lifeline shows, and the spool files that this node cannot read.
    queued: int = 0
    unreadable: int = 0
    refusals: Sequence[ProviderProblem] = ()
    denials: Sequence[ProviderProblem] = ()
    # For each provider, these count its open test cases that were sent as real, and say when its certificate
    # ends.
    held_back: dict[str, int] = field(default_factory=dict)
    certificates: dict[str, datetime] = field(default_factory=dict)
    # For each alarm's key, this gives the mark up to which the alarm was cleared.
    cleared: dict[str, str] = field(default_factory=dict)
    # This counts the queued calls that were denied for an account or a key that their node does not know.
    denied_unknown: int = 0
    stored_when_last_read: dict[str, float] = field(default_factory=dict)
    # The database answers, but not the queries behind the providers' alarms.
    is_stale: bool = False
    # These are this node's kept actions that the database refuses, by file name, and the files that cannot be
    # read.
    refused_actions: Mapping[str, StaffAction] = field(default_factory=dict)
    damaged_actions: Sequence[str] = ()
    gathered: Mapping[str, Any] = field(default_factory=dict)
    lost_cases: Sequence[LostCase] = ()
    # These are the receipt ids of queued messages that cannot be tracked.
    untracked: Sequence[str] = ()
    # The copy has reached this feed number. It is None where there is no usable copy.
    copy_seq: int | None = 0
    # The copy had no room for this many open cases.
    left_out_of_copy: int = 0
    errors: Sequence[ProviderProblem] = ()
    # These are the partners that have an expected period.
    expected: Sequence[Account] = ()
    directory_problem: str = ""

    @property
    def partners_heard_at(self) -> dict[str, datetime]:
        """When each partner last made an authenticated call to any node, by this node's clock."""
        reports = [(edge.node, edge.answered_at) for edge in self.edges if edge.node and edge.answered_at]
        reports += [(node, node.seen_at) for node in (*self.others, self.own)]
        return last_heard(reports)

    @property
    def heard(self) -> dict[str, EdgeReport]:
        """By node, the edges whose lifeline answers."""
        return {edge.node.name: edge for edge in self.edges if edge.node and edge.answers(self.now)}

    @property
    def nodes(self) -> list[Node]:
        """Each node as it last reported itself. The lifeline's report is preferred to the database's."""
        newest = [*self.others, *(edge.node for edge in self.heard.values()), self.own]
        return list({node.name: node for node in newest if node}.values())

    @property
    def edge_nodes(self) -> list[Node]:
        """The nodes that take calls, from their own reports and not from the database."""
        return [node for node in (*(edge.node for edge in self.edges), self.own) if node and node.takes_calls]

    @property
    def stored(self) -> dict[str, float]:
        """By node, how many events it has written to the database."""
        # Release 0.2.0 counts only the calls that it answered as stored.
        counts = {node.name: node.counts for node in self.edge_nodes}
        return {name: c.get(EVENTS_STORED, c.get("calls SendData stored", 0)) for name, c in counts.items()}


@dataclass(frozen=True, slots=True)
class AlarmRule:
    check: Callable[[AlarmInputs], Iterable[Alarm]]
    # This query is given a connection. The check finds its last result in `gathered`, under the alarm's code.
    gather: Callable[[Any], object] | None = None
    # `doctor` adds this to the text. It may use the alarm's values.
    remedy: str = ""
    # This view of the console tells more. It is given the alarm's subject as `provider`.
    page: str = ""
    # This ends the alarm's cause, given the gateway, the actor and the mark. Clearing is audited besides.
    clear: Callable[[Any, Actor, str], None] | None = None
    # A console that reads SQL sees nothing that is queued. For it the alarm is grave, and has this text.
    by_sql: str = ""


RULES: dict[str, AlarmRule] = {}
_Check = Callable[[AlarmInputs], Iterable[Alarm]]


def alarm_rule(texts: dict[str, str], **options: Any) -> Callable[[_Check], _Check]:
    """Declares an alarm. The first key of `texts` is its code, and the options are those of `AlarmRule`."""

    def declare(check: _Check) -> _Check:
        TEXTS.update(texts)
        RULES[next(iter(texts))] = AlarmRule(check, **options)
        return check

    return declare

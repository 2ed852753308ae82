"""An alarm tells of whatever may be hiding an emergency. `services.dispatch.alarm_rules` declares each."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ecall_gateway.domain.account import Account
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.node import EVENTS_STORED, EdgeReport, Node

# Nodes write their heartbeat every second.
QUIET = timedelta(seconds=6)
CERTIFICATE_NOTICE = timedelta(days=30)
DENIALS = 3

# Each alarm's wording and its English text. The rules add theirs as they are declared.
TEXTS: dict[str, str] = {}


@dataclass(frozen=True, slots=True)
class Alarm:
    # A key of TEXTS: the code, and after a dot its variant.
    wording: str
    # The node or provider that it is about.
    subject: str = ""
    values: dict[str, object] = field(default_factory=dict)
    # It may be hiding an emergency now.
    grave: bool = False
    # A rise is a worsening, which sounds again.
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
    # This is the time of the newest that was no repetition.
    news_at: datetime
    mark: str
    text: str
    is_live: bool
    different_texts: int = 0


@dataclass(frozen=True, slots=True)
class LostCase:
    """It is back once the journal has all of its receipts."""

    key: str
    receipt_ids: tuple[str, ...]
    name: str = "?"
    place: str = "?"
    numbers: str = "?"
    # Otherwise the database has some of the case's events.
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
    # It may answer queries and yet take no writes.
    database_answers: bool = True
    # Events that the lifeline shows, and this node's spool files that it cannot read.
    queued: int = 0
    unreadable: int = 0
    refusals: Sequence[ProviderProblem] = ()
    denials: Sequence[ProviderProblem] = ()
    # By provider: its open cases that were sent as real, and when its certificate ends.
    held_back: dict[str, int] = field(default_factory=dict)
    certificates: dict[str, datetime] = field(default_factory=dict)
    # By key, the mark up to which each was cleared.
    cleared: dict[str, str] = field(default_factory=dict)
    # Queued calls that were denied for an account or a key that their node does not know.
    denied_unknown: int = 0
    stored_when_last_read: dict[str, float] = field(default_factory=dict)
    # The database answers, but not the queries behind the providers' alarms.
    is_stale: bool = False
    # By file name, this node's kept actions that the database refuses; and the files that cannot be read.
    refused_actions: Mapping[str, StaffAction] = field(default_factory=dict)
    damaged_actions: Sequence[str] = ()
    gathered: Mapping[str, Any] = field(default_factory=dict)
    lost_cases: Sequence[LostCase] = ()
    # These are the receipt ids of queued messages that cannot be tracked.
    untracked: Sequence[str] = ()
    # The copy has reached this feed number. It is None where there is no usable copy.
    copy_seq: int | None = 0

    @property
    def heard(self) -> dict[str, EdgeReport]:
        """By node, the edges whose lifeline answers."""
        return {edge.node.name: edge for edge in self.edges if edge.node and edge.answers(self.now)}

    @property
    def nodes(self) -> list[Node]:
        """Each node, by the newest word of it."""
        newest = [*self.others, *(edge.node for edge in self.heard.values()), self.own]
        return list({node.name: node for node in newest if node}.values())

    @property
    def edge_nodes(self) -> list[Node]:
        """Those that take calls, as they say themselves."""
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
    # A query, given a connection. The check finds its last result in `gathered`, under the alarm's code.
    gather: Callable[[Any], object] | None = None
    # `doctor` adds this to the text. It may use the alarm's values.
    remedy: str = ""
    # The console's view that tells more. It is given the alarm's subject as `provider`.
    page: str = ""
    # This ends the alarm's cause, given the gateway, the actor and the mark. Clearing is audited besides.
    clear: Callable[[Any, Actor, str], None] | None = None


RULES: dict[str, AlarmRule] = {}
_Check = Callable[[AlarmInputs], Iterable[Alarm]]


def alarm_rule(texts: dict[str, str], **options: Any) -> Callable[[_Check], _Check]:
    """Declares an alarm. The first key of `texts` is its code, and the options are those of `AlarmRule`."""

    def declare(check: _Check) -> _Check:
        TEXTS.update(texts)
        RULES[next(iter(texts))] = AlarmRule(check, **options)
        return check

    return declare

"""Alarms: whatever may be hiding an emergency. They are all worked out here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ecall_gateway.domain.account import Account
from ecall_gateway.domain.node import EdgeReport, Node

# Nodes write their heartbeat every second.
QUIET = timedelta(seconds=6)
CERTIFICATE_NOTICE = timedelta(days=30)
DENIALS = 3
_MIB = 2**20

TEXTS = {
    "database_down": "The database is not working. New cases still appear here, marked as not yet saved.",
    "database_down.blind": (
        "The database is not working. New cases MAY NOT BE SEEN here: take the details by voice."
    ),
    "database_down.gap": (
        "The database is not working. New cases appear here, but %(count)s event(s) stored since this "
        "console last read it MAY BE MISSING."
    ),
    "alarms_stale": "The alarms cannot be worked out. Refused messages MAY NOT BE SEEN here.",
    "provider_denied.unknown": (
        "A node without the database has denied %(count)s calls. It may not know the newest accounts or keys."
    ),
    "queued": "%(count)s received message(s) are not saved yet. They are shown, and marked.",
    "queue_unseen": "%(count)s received message(s) are queued on %(node)s and CANNOT BE SEEN here.",
    "spool_stuck": "The database will not take %(count)s message(s) on %(node)s.",
    "edge_silent": "No word from %(node)s. Cases sent there MAY NOT BE SEEN here.",
    "edge_cut_off": "%(node)s cannot write the database. Its cases appear here, marked as not yet saved.",
    "lifeline_down": (
        "The lifeline to %(url)s is down (%(problem)s). In an outage its cases would not be seen."
    ),
    "events_failed": "%(node)s could not store %(count)s event(s), and told the provider to send them again.",
    "events_refused": (
        "%(count)s message(s) from %(provider)s could not be read. It MAY BE AN EMERGENCY: call %(numbers)s. "
        "It says: %(text)s"
    ),
    "events_refused.onboarding": "%(count)s message(s) from %(provider)s, in onboarding, could not be read.",
    "provider_denied": (
        "%(provider)s cannot get in (%(reason)s). Its cases are NOT ARRIVING: call %(numbers)s."
    ),
    "provider_denied.not_live": "%(provider)s, which is not live, cannot get in (%(reason)s).",
    "actual_in_onboarding": (
        "While in onboarding, %(provider)s marked %(count)s case(s) as real. They are listed, and silent."
    ),
    "disk_low": "The disk of %(node)s has only %(free)s MiB left.",
    "disk_low.full": "The disk of %(node)s is full. In an outage it could keep nothing.",
    "certificate_ending": "The certificate of %(owner)s ends on %(date)s.",
    "certificate_ending.unreadable": "A certificate that %(owner)s is to watch cannot be read.",
}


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
    # For one that only a person can end: how far clearing it reaches.
    mark: str | None = None
    silenced_by: str | None = None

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
    # Of the newest that was no repetition.
    news_at: datetime
    mark: str
    text: str
    is_live: bool
    different_texts: int = 0


@dataclass(frozen=True, slots=True)
class AlarmInputs:
    now: datetime
    database_works: bool
    own: Node
    others: Sequence[Node] = ()
    edges: Sequence[EdgeReport] = ()
    # If only reading.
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

    @property
    def edge_nodes(self) -> list[Node]:
        """Those that take calls, as they say themselves."""
        return [node for node in (*(edge.node for edge in self.edges), self.own) if node and node.takes_calls]

    @property
    def stored(self) -> dict[str, float]:
        """By node, how many events it has written to the database."""
        return {node.name: node.counts.get("calls SendData stored", 0) for node in self.edge_nodes}


def raised(inputs: AlarmInputs) -> list[Alarm]:
    """The grave ones first."""
    heard = {e.node.name: e for e in inputs.edges if e.node and e.answers(inputs.now)}
    nodes = {node.name: node for node in inputs.others}
    nodes |= {name: edge.node for name, edge in heard.items() if edge.node}
    nodes[inputs.own.name] = inputs.own
    of_intake = list(_of_intake(inputs, heard))
    alarms = [
        *_of_database(inputs, is_blind=any(alarm.grave for alarm in of_intake)),
        *of_intake,
        *_of_providers(inputs),
        *(alarm for node in nodes.values() for alarm in _of_node(node, inputs)),
    ]
    return sorted(alarms, key=lambda alarm: not alarm.grave)


def _of_database(inputs: AlarmInputs, *, is_blind: bool) -> Iterator[Alarm]:
    if not inputs.database_works:
        # What an edge still writes to the database comes through no lifeline.
        is_blind = is_blind or (not inputs.database_answers and any(e.writing for e in inputs.edges))
        is_blind = is_blind or not (inputs.own.takes_calls or inputs.edges)
        is_blind = is_blind or not all(node.spool_writable for node in inputs.edge_nodes)
        before = {} if inputs.database_answers else inputs.stored_when_last_read
        missed = int(sum(max(0, count - before.get(name, count)) for name, count in inputs.stored.items()))
        variant = ".blind" if is_blind else ".gap" if missed else ""
        yield Alarm("database_down" + variant, values={"count": missed}, grave=True, weight=is_blind + missed)
    elif inputs.is_stale:
        yield Alarm("alarms_stale", grave=True)
    if inputs.denied_unknown >= DENIALS:
        yield Alarm("provider_denied.unknown", values={"count": inputs.denied_unknown}, grave=True)
    if inputs.queued:
        yield Alarm("queued", values={"count": inputs.queued})


def _of_intake(inputs: AlarmInputs, heard: dict[str, EdgeReport]) -> Iterator[Alarm]:
    """Whether all that was accepted can be seen here, through the database or the lifeline."""
    now, own = inputs.now, inputs.own
    unseen = {own.name: inputs.unreadable, **{name: edge.unseen for name, edge in heard.items()}}
    for node in inputs.others:
        if not node.takes_calls or node.name in heard:
            continue
        if now - node.seen_at > QUIET or not inputs.database_works:
            yield Alarm("edge_silent", node.name, {"node": node.name}, grave=True, since=node.seen_at)
        unseen[node.name] = node.spooled
    for name, count in unseen.items():
        if count:
            yield Alarm("queue_unseen", name, {"node": name, "count": count}, grave=True, weight=count)
    beating = {node.name for node in inputs.others}
    for edge in inputs.edges:
        if not edge.answers(now):
            # Where its node has a heartbeat, that says whether anything is hidden.
            is_unknown = edge.node is None or edge.node.name not in beating
            values: dict[str, object] = {"url": edge.url, "problem": edge.problem or "no answer"}
            yield Alarm("lifeline_down", edge.url, values, grave=is_unknown)
        elif edge.node and not edge.writing and inputs.database_works:
            yield Alarm("edge_cut_off", edge.node.name, {"node": edge.node.name})


def _of_providers(inputs: AlarmInputs) -> Iterator[Alarm]:
    for code, not_live, problems in (
        ("events_refused", "onboarding", inputs.refusals),
        ("provider_denied", "not_live", inputs.denials),
    ):
        for each in problems:
            values: dict[str, object] = {"count": each.count, "text": each.text, "reason": each.text}
            yield Alarm(
                code if each.is_live else f"{code}.{not_live}",
                each.name,
                values | _contact(each),
                grave=each.is_live,
                # The time too, since only the newest are counted.
                weight=each.different_texts and each.different_texts + each.news_at.timestamp(),
                since=each.first_at,
                worsened_at=each.news_at if code == "events_refused" else None,
                mark=each.mark,
            )
    for name, count in inputs.held_back.items():
        yield Alarm("actual_in_onboarding", name, {"provider": name, "count": count})
    for name, ends in inputs.certificates.items():
        yield _certificate(name, ends)


def _contact(problem: ProviderProblem) -> dict[str, object]:
    profile = problem.account.profile if problem.account else None
    named = f"{profile.organisation} ({problem.name})" if profile and profile.organisation else problem.name
    ways = filter(None, (*profile.voice_numbers, profile.contact)) if profile else ()
    return {"provider": named, "numbers": ", ".join(ways) or named}


def _of_node(node: Node, inputs: AlarmInputs) -> Iterator[Alarm]:
    name: dict[str, object] = {"node": node.name}
    if node.stuck:
        yield Alarm("spool_stuck", node.name, {**name, "count": node.stuck})
    failed = int(node.counts.get("calls SendData failed", 0))
    cleared = inputs.cleared.get(Alarm("events_failed", node.name).key, "")
    # A count below the mark has started afresh.
    if news := failed - (int(cleared) if cleared.isdecimal() and int(cleared) <= failed else 0):
        yield Alarm("events_failed", node.name, {**name, "count": news}, True, failed, mark=str(failed))
    free, size = node.counts.get("disk_free"), node.counts.get("disk_size", 0)
    if not node.spool_writable:
        yield Alarm("disk_low.full", node.name, name, grave=not inputs.database_works)
    elif free is not None and free < max(256 * _MIB, min(size / 20, 5120 * _MIB)):
        yield Alarm("disk_low", node.name, {**name, "free": int(free // _MIB)})
    if (seconds := node.counts.get("certificate_ends")) is None:
        return
    ends = datetime.fromtimestamp(seconds, inputs.now.tzinfo)
    if not seconds:
        yield Alarm("certificate_ending.unreadable", node.name, {"owner": node.name})
    elif ends < inputs.now + CERTIFICATE_NOTICE:
        # Past its end, no partner or desk that checks it can connect.
        yield _certificate(node.name, ends, grave=ends <= inputs.now)


def _certificate(owner: str, ends: datetime, *, grave: bool = False) -> Alarm:
    return Alarm("certificate_ending", owner, {"owner": owner, "date": f"{ends:%d.%m.%Y}"}, grave, grave)

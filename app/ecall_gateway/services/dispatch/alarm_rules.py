"""The alarms about the gateway itself, each declared once with its texts.

The console, the API, the metrics and `doctor` follow. `partner_alarms` has those about partners.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.handover import RECEIPT_WITHIN
from ecall_gateway.domain.dispatch.alarms import (
    CERTIFICATE_NOTICE,
    QUIET,
    QUIET_WITHOUT_LIFELINE,
    RULES,
    Alarm,
    AlarmInputs,
    alarm_rule,
)
from ecall_gateway.domain.dispatch.case_actions import KINDS
from ecall_gateway.domain.dispatch.ids import is_provisional, short_name
from ecall_gateway.domain.node import (
    ACTIONS_REFUSED,
    CLOCK_AHEAD,
    GRAVELY_STALLED,
    LAST_EVENT_SEQ,
    MAP_DAMAGED,
    REPLAYED_EPOCH,
    STALLED,
    Node,
)
from ecall_gateway.domain.receipt import EVENT_OPERATIONS
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import catching_up, partner_alarms, rebuilding  # noqa: F401
from ecall_gateway.store.dispatch import alarm_queries, cases, handovers
from ecall_gateway.store.local import lost_cases
from ecall_gateway.store.log import feed

_MIB = 2**20
_MOST_NAMED = 20
_USE_A_DESK = "Use the gateway's own console."
# These are seconds. A clock that is far out can make a new crash look too old to match a call.
_SKEW, _GRAVE_SKEW = 45, 300


def raised(inputs: AlarmInputs) -> list[Alarm]:
    """The alarms that the inputs raise, with the grave ones first."""
    alarms = [alarm for rule in RULES.values() for alarm in rule.check(inputs)]
    return sorted(alarms, key=lambda alarm: (not alarm.grave, alarm.code != "database_down"))


@alarm_rule(
    {
        "database_down": "The database is not working. New cases still appear here, marked as not yet saved.",
        "database_down.blind": (
            "The database is not working. New cases MAY NOT BE SEEN here: take the details by voice."
        ),
        "database_down.no_copy": (
            "The database is not working, and this console has no copy of it. New cases appear here, "
            "but those from before ARE NOT SHOWN."
        ),
        "database_down.cut": (
            "The database is not working. New cases appear here, but up to %(count)s older open case(s) "
            "ARE NOT SHOWN."
        ),
        "database_down.gap": (
            "The database is not working. New cases appear here, but %(count)s event(s) stored since this "
            "console last read it MAY BE MISSING."
        ),
    },
    by_sql="A console node cannot use the database. New cases MAY NOT BE SEEN here. " + _USE_A_DESK,
)
def _database_down(inputs: AlarmInputs) -> Iterator[Alarm]:
    if inputs.database_works:
        return
    is_blind = (
        any(alarm.grave for rule in (_edge_silent, _queue_unseen, _lifeline_down) for alarm in rule(inputs))
        # What an edge still writes to the database comes through no lifeline.
        or (not inputs.database_answers and any(edge.writing for edge in inputs.edges))
        or not (inputs.own.takes_calls or inputs.edges)
        or not all(node.spool_writable for node in inputs.edge_nodes)
    )
    missed = sum(
        _not_in_the_copy(node, inputs) for node in inputs.edge_nodes if not _is_in_the_database(node, inputs)
    )
    has_no_copy = inputs.copy_seq is None and not inputs.database_answers
    left_out = 0 if inputs.database_answers else inputs.left_out_of_copy
    worst_first = {".blind": is_blind, ".no_copy": has_no_copy, ".gap": missed, ".cut": left_out}
    variant = next((name for name, holds in worst_first.items() if holds), "")
    yield Alarm(
        "database_down" + variant,
        values={"count": missed or left_out},
        grave=True,
        weight=is_blind + has_no_copy + missed,
    )


def _is_in_the_database(node: Node, inputs: AlarmInputs) -> bool:
    """Whether the desks can read all that the node has stored. A restored database answers without it."""
    state = inputs.gathered.get("database_went_back")
    # While an edge writes, it is always ahead of the last reading of the counter.
    if state is None or any(edge.writing for edge in inputs.heard.values()):
        return inputs.database_answers
    return inputs.database_answers and node.counts.get(LAST_EVENT_SEQ, 0) <= state.last_seq


def _not_in_the_copy(node: Node, inputs: AlarmInputs) -> int:
    """How many events the node has stored since the last that this console's copy is known to have."""
    count, last = inputs.stored[node.name], node.counts.get(LAST_EVENT_SEQ)
    since = int(max(0, count - inputs.stored_when_last_read.get(node.name, count)))
    return since if last is None else max(1, since) if last > (inputs.copy_seq or 0) else 0


def _forget_lost(gateway: Gateway, _actor: Actor, mark: str) -> None:
    if any(case.key == mark for case in lost_cases.load(gateway.settings.data_dir)):
        lost_cases.remove(gateway.settings.data_dir, mark)


@alarm_rule(
    {
        "database_went_back": (
            "The database has gone back, as after a restore. What the nodes still had is filed again. "
            "Calls, older notes and closings, erasures and changes to accounts may be undone."
        ),
        "database_went_back.case": (
            "The database has LOST the case %(name)s at %(place)s. %(handled)s Unless it is back in a "
            "moment, call %(numbers)s."
        ),
        "database_went_back.update": (
            "The database has LOST some data of the case %(name)s at %(place)s. Unless it is back in a "
            "moment, call %(numbers)s."
        ),
        "database_went_back.reopened": (
            "The case %(name)s at %(place)s had been reopened, and the database now has it CLOSED. "
            "Search for it, and reopen it."
        ),
        "database_went_back.node": (
            "The database has gone back, and %(node)s has not yet filed again what it had stored. "
            "Its cases MAY NOT BE SEEN here."
        ),
        "database_went_back.more": (
            "The database has LOST %(count)s more case(s). Deal with those above to see them."
        ),
    },
    gather=feed.state,
    clear=_forget_lost,
    remedy="See docs/runbook.md, database_went_back.",
)
def _database_went_back(inputs: AlarmInputs) -> Iterator[Alarm]:
    lost = [
        case for case in inputs.lost_cases if Alarm("database_went_back", case.key).key not in inputs.cleared
    ]
    for case in sorted(lost, key=lambda each: each.was_acknowledged)[:_MOST_NAMED]:
        values: dict[str, object] = {"name": case.name, "place": case.place, "numbers": case.numbers}
        values["handled"] = (
            Sentence("It had been acknowledged, so help may be on its way.")
            if case.was_acknowledged
            else Sentence("Nobody had acknowledged it.")
        )
        variant = "reopened" if case.reopened_id else "case" if case.is_whole else "update"
        wording = f"database_went_back.{variant}"
        yield Alarm(wording, case.key, values, grave=True, mark=case.key)
    if (more := len(lost) - _MOST_NAMED) > 0:
        yield Alarm("database_went_back.more", "more", {"count": more}, grave=True, weight=more)
    state = inputs.gathered.get("database_went_back")
    for node in inputs.nodes:
        if state and node.takes_calls and node.counts.get(REPLAYED_EPOCH, state.epoch) < state.epoch:
            yield Alarm("database_went_back.node", node.name, {"node": node.name}, grave=True)
    if state and state.epoch and inputs.cleared.get(Alarm("database_went_back").key) != str(state.epoch):
        yield Alarm("database_went_back", weight=state.epoch, since=state.restored_at, mark=str(state.epoch))


def _mend(gateway: Gateway, actor: Actor, mark: str) -> None:
    rebuilding.mend(gateway, actor, int(mark))


@alarm_rule(
    {
        "case_unreadable": (
            "The stored data of case %(id)s (%(name)s) is damaged. It is shown from its messages; "
            "Dealt with stores it so."
        ),
        "case_unreadable.more": "%(count)s more case(s) are damaged. Deal with those above to see them.",
        "case_unreadable.queued": (
            "%(count)s queued message(s) could not be matched to a case, and MAY NOT BE SHOWN in full. "
            "The first is %(receipt)s."
        ),
    },
    gather=cases.unreadable,
    clear=_mend,
)
def _case_unreadable(inputs: AlarmInputs) -> Iterator[Alarm]:
    damaged = inputs.gathered.get("case_unreadable", ())
    for case in damaged[:_MOST_NAMED]:
        values = {"id": case.id, "name": short_name(case.id, case.facts.sid, case.seq_no)}
        yield Alarm("case_unreadable", str(case.id), values, mark=str(case.id))
    if (more := len(damaged) - _MOST_NAMED) > 0:
        yield Alarm("case_unreadable.more", "more", {"count": more})
    if count := len(inputs.untracked):
        values = {"count": count, "receipt": inputs.untracked[0]}
        yield Alarm("case_unreadable.queued", "queue", values, grave=True, weight=count)


@alarm_rule(
    {
        "clock_skew": (
            "The clock of %(node)s differs from this node's by %(minutes)s min. Cases' times may be wrong."
        )
    },
    remedy="Check the time service on both.",
)
def _clock_skew(inputs: AlarmInputs) -> Iterator[Alarm]:
    # One look at a heartbeat can tell a clock that is ahead, but not one that is behind from a silent node.
    ahead = {
        node.name: node.counts.get(CLOCK_AHEAD, max(0, (node.seen_at - inputs.now).total_seconds()))
        for node in inputs.others
        if inputs.now - node.seen_at <= QUIET
    }
    ahead |= {name: edge.clock_ahead for name, edge in inputs.heard.items()}
    for name, seconds in ahead.items():
        if abs(seconds) > _SKEW:
            values: dict[str, object] = {"node": name, "minutes": f"{round(seconds / 60):+}"}
            yield Alarm("clock_skew", name, values, grave=abs(seconds) > _GRAVE_SKEW)


@alarm_rule(
    {"directory_failing": "Directory logins may fail, so stay logged in. Local accounts work. %(problem)s"},
    remedy="Check the directory's servers, and the ECALL_LDAP_ settings.",
)
def _directory_failing(inputs: AlarmInputs) -> Iterator[Alarm]:
    if inputs.directory_problem:
        yield Alarm("directory_failing", values={"problem": inputs.directory_problem})


@alarm_rule({"alarms_stale": "The alarms cannot be worked out. Refused messages MAY NOT BE SEEN here."})
def _alarms_stale(inputs: AlarmInputs) -> Iterator[Alarm]:
    if inputs.database_works and inputs.is_stale:
        yield Alarm("alarms_stale", grave=True)


@alarm_rule(
    {
        "job_stalled": "Background work has stalled on %(node)s: %(jobs)s.",
        "job_stalled.grave": (
            "Background work has stalled on %(node)s: %(jobs)s. New cases MAY NOT BE SEEN here: "
            "take the details by voice."
        ),
    },
    remedy="Read the log of %(node)s, and reload its service.",
)
def _job_stalled(inputs: AlarmInputs) -> Iterator[Alarm]:
    for node in inputs.nodes:
        if node is inputs.own or inputs.now - node.seen_at <= QUIET:
            # Another console's stalled jobs hide nothing from these desks, and its own desks get the alarm.
            yield from stalled_jobs(node, serves_these_desks=node is inputs.own or node.role == "edge")


def stalled_jobs(node: Node, *, serves_these_desks: bool = True) -> Iterator[Alarm]:
    if jobs := node.jobs(GRAVELY_STALLED, STALLED):
        grave_ones = len(node.jobs(GRAVELY_STALLED)) * serves_these_desks
        values: dict[str, object] = {"node": node.name, "jobs": ", ".join(jobs)}
        yield Alarm(
            "job_stalled" + ".grave" * bool(grave_ones), node.name, values, grave_ones > 0, grave_ones
        )


@alarm_rule(
    {"queued": "%(count)s received message(s) are not saved yet. They are shown, and marked."},
    by_sql="%(count)s received message(s) are not saved yet, and CANNOT BE SEEN here. " + _USE_A_DESK,
)
def _queued(inputs: AlarmInputs) -> Iterator[Alarm]:
    if inputs.queued:
        yield Alarm("queued", values={"count": inputs.queued})


def _unheard_edges(inputs: AlarmInputs) -> list[Node]:
    return [node for node in inputs.others if node.takes_calls and node.name not in inputs.heard]


@alarm_rule(
    {"edge_silent": "No word from %(node)s. Cases sent there MAY NOT BE SEEN here."},
    remedy="Start it, or run `ecall-gateway nodes forget %(node)s`.",
)
def _edge_silent(inputs: AlarmInputs) -> Iterator[Alarm]:
    had_a_lifeline = {edge.node.name for edge in inputs.edges if edge.node}
    for node in _unheard_edges(inputs):
        quiet = QUIET_WITHOUT_LIFELINE if node.name in had_a_lifeline else QUIET
        if inputs.now - node.seen_at > quiet or not inputs.database_works:
            yield Alarm("edge_silent", node.name, {"node": node.name}, grave=True, since=node.seen_at)


@alarm_rule({"queue_unseen": "%(count)s received message(s) are queued on %(node)s and CANNOT BE SEEN here."})
def _queue_unseen(inputs: AlarmInputs) -> Iterator[Alarm]:
    unseen = {inputs.own.name: inputs.unreadable} | {name: edge.unseen for name, edge in inputs.heard.items()}
    unseen |= {node.name: node.spooled for node in _unheard_edges(inputs)}
    for name, count in unseen.items():
        if count:
            yield Alarm("queue_unseen", name, {"node": name, "count": count}, grave=True, weight=count)


@alarm_rule(
    {
        "lifeline_down": (
            "The lifeline to %(url)s is down (%(problem)s). In an outage its cases would not be seen."
        )
    }
)
def _lifeline_down(inputs: AlarmInputs) -> Iterator[Alarm]:
    beating = {node.name for node in inputs.others}
    for edge in inputs.edges:
        if not edge.answers(inputs.now):
            # If the edge's node has a heartbeat, the alarms on that heartbeat say whether anything is hidden.
            is_unknown = edge.node is None or edge.node.name not in beating
            values: dict[str, object] = {"url": edge.url, "problem": edge.problem or "no answer"}
            yield Alarm("lifeline_down", edge.url, values, grave=is_unknown)


@alarm_rule(
    {"edge_cut_off": "%(node)s cannot write the database. Its cases appear here, marked as not yet saved."},
    by_sql="%(node)s cannot write the database, so its new cases CANNOT BE SEEN here. " + _USE_A_DESK,
)
def _edge_cut_off(inputs: AlarmInputs) -> Iterator[Alarm]:
    for name, edge in inputs.heard.items():
        if not edge.writing and inputs.database_works:
            yield Alarm("edge_cut_off", name, {"node": name})


@alarm_rule(
    {"spool_stuck": "The database will not take %(count)s message(s) on %(node)s."},
    by_sql="The database will not take %(count)s message(s), so they CANNOT BE SEEN here. " + _USE_A_DESK,
)
def _spool_stuck(inputs: AlarmInputs) -> Iterator[Alarm]:
    for node in inputs.nodes:
        if node.stuck:
            yield Alarm("spool_stuck", node.name, {"node": node.name, "count": node.stuck})


def _mark_of(file_name: str) -> str:
    return hashlib.sha256(file_name.encode(errors="replace")).hexdigest()[:16]


def _give_up(gateway: Gateway, actor: Actor, mark: str) -> None:
    """Gives up only the action that the alarm named, so that a double click loses no other."""
    waiting = gateway.lifeline.queue.waiting()
    for name in (*waiting.refused, *waiting.damaged):
        if _mark_of(name) == mark:
            catching_up.give_up(gateway, actor, name)


@alarm_rule(
    {
        "action_refused": (
            "%(count)s action(s) of staff are NOT SAVED, because the database refuses them. The oldest is by "
            "%(actor)s, on case %(case)s: %(text)s"
        ),
        "action_refused.other": (
            "%(count)s action(s) of staff are NOT SAVED, because the database refuses them. The oldest is by "
            "%(actor)s: %(text)s"
        ),
        "action_refused.elsewhere": (
            "%(count)s action(s) of staff on %(node)s are NOT SAVED. Its desks can deal with them."
        ),
        "action_refused.damaged": (
            "%(count)s action(s) of staff are NOT SAVED, because their files on %(node)s are damaged. "
            "The oldest is %(file)s."
        ),
    },
    remedy="The log gives the reason. Clearing the alarm gives that one action up.",
    clear=_give_up,
)
def _action_refused(inputs: AlarmInputs) -> Iterator[Alarm]:
    node = inputs.own.name
    if refused := inputs.refused_actions:
        action = refused[name := min(refused)]
        done = Sentence(KINDS[action.kind].DONE) if action.kind in KINDS else action.kind
        text = Sentence("{} {}", done, clip(action.text, 200))
        values: dict[str, object] = {"count": len(refused), "actor": action.actor.name, "text": text}
        if ref := action.case:
            values["case"] = ref.identifier if is_provisional(ref.case_id) else ref.case_id
        yield Alarm("action_refused" + ".other" * (not ref), node, values, mark=_mark_of(name))
    for other in inputs.others:
        if (count := int(other.counts.get(ACTIONS_REFUSED, 0))) and inputs.now - other.seen_at <= QUIET:
            yield Alarm("action_refused.elsewhere", other.name, {"count": count, "node": other.name})
    if damaged := inputs.damaged_actions:
        values = {"count": len(damaged), "node": node, "file": min(damaged)}
        yield Alarm("action_refused.damaged", f"files of {node}", values, mark=_mark_of(min(damaged)))


@alarm_rule(
    {
        "events_failed": (
            "%(node)s could not store %(count)s event(s), and told the provider to send them again."
        )
    }
)
def _events_failed(inputs: AlarmInputs) -> Iterator[Alarm]:
    for node in inputs.nodes:
        failed = int(sum(node.counts.get(f"calls {operation} failed", 0) for operation in EVENT_OPERATIONS))
        cleared = inputs.cleared.get(Alarm("events_failed", node.name).key, "")
        # If the count is below the mark, the node's counter has been reset.
        if news := failed - (int(cleared) if cleared.isdecimal() and int(cleared) <= failed else 0):
            values: dict[str, object] = {"node": node.name, "count": news}
            yield Alarm("events_failed", node.name, values, grave=True, weight=failed, mark=str(failed))


@alarm_rule(
    {
        "handover_failing": (
            "%(recipient)s HAS NOT RECEIVED the data of case %(cases)s (%(error)s). "
            "Telephone them on %(telephone)s."
        )
    },
    gather=handovers.undelivered,
)
def _handover_failing(inputs: AlarmInputs) -> Iterator[Alarm]:
    late = defaultdict(list)
    for row in inputs.gathered.get("handover_failing", ()):
        # A time in the future is from a node whose clock is wrong, and must not put the alarm off.
        if abs(inputs.now - row.since) >= RECEIPT_WITHIN:
            late[row.recipient].append(row)
    for recipient, rows in late.items():
        real = [row for row in rows if row.as_real or not row.test]
        tests = [row for row in rows if row.test and not row.as_real]
        names = [short_name(row.case_id, row.sid, "") for row in real]
        names += [f"{short_name(row.case_id, row.sid, '')} (TEST)" for row in tests]
        listed = ", ".join(names[:10]) + f" (+{len(names) - 10})" * (len(names) > 10)
        error = Sentence(next((row.error for row in rows if row.error), "no answer in time"))
        values = {"recipient": recipient, "cases": listed, "error": error, "telephone": rows[-1].telephone}
        newest = max(row.since for row in real or rows)
        yield Alarm("handover_failing", recipient, values, grave=bool(real), weight=newest.timestamp())


@alarm_rule(
    {"cases_expired": "%(count)s acknowledged case(s) were closed for want of news, lastly case %(id)s."},
    gather=alarm_queries.expired_since_cleared,
    clear=lambda _gateway, _actor, _mark: None,
)
def _cases_expired(inputs: AlarmInputs) -> Iterator[Alarm]:
    count, entry_id, case_id = inputs.gathered.get("cases_expired", (0, 0, ""))
    if count and inputs.cleared.get(Alarm("cases_expired").key) != str(entry_id):
        yield Alarm("cases_expired", values={"count": count, "id": case_id}, mark=str(entry_id))


@alarm_rule(
    {
        "disk_low": "The disk of %(node)s has only %(free)s MiB left.",
        "disk_low.full": "The disk of %(node)s is full. In an outage it could keep nothing.",
    }
)
def _disk_low(inputs: AlarmInputs) -> Iterator[Alarm]:
    for node in inputs.nodes:
        free, size = node.counts.get("disk_free"), node.counts.get("disk_size", 0)
        if not node.spool_writable:
            yield Alarm("disk_low.full", node.name, {"node": node.name}, grave=not inputs.database_works)
        elif free is not None and free < max(256 * _MIB, min(size / 20, 5120 * _MIB)):
            yield Alarm("disk_low", node.name, {"node": node.name, "free": int(free // _MIB)})


@alarm_rule(
    {"map_damaged": "The map on %(node)s is damaged. Cases may show no road, kilometre or commune."},
    remedy="Run `ecall-gateway map import` on that node. The log gives the cause.",
)
def _map_damaged(inputs: AlarmInputs) -> Iterator[Alarm]:
    for node in inputs.nodes:
        if node.counts.get(MAP_DAMAGED) and not node.silent(inputs.now):
            yield Alarm("map_damaged", node.name, {"node": node.name})


@alarm_rule(
    {
        "certificate_ending": "The certificate of %(owner)s ends on %(date)s.",
        "certificate_ending.unreadable": "A certificate that %(owner)s is to watch cannot be read.",
    }
)
def _certificate_ending(inputs: AlarmInputs) -> Iterator[Alarm]:
    for name, ends in inputs.certificates.items():
        yield _certificate(name, ends)
    for node in inputs.nodes:
        if (seconds := node.counts.get("certificate_ends")) is None:
            continue
        ends = datetime.fromtimestamp(seconds, inputs.now.tzinfo)
        if not seconds:
            yield Alarm("certificate_ending.unreadable", node.name, {"owner": node.name})
        elif ends < inputs.now + CERTIFICATE_NOTICE:
            # Once the certificate has expired, no partner or desk that checks it can connect.
            yield _certificate(node.name, ends, grave=ends <= inputs.now)


def _certificate(owner: str, ends: datetime, *, grave: bool = False) -> Alarm:
    return Alarm("certificate_ending", owner, {"owner": owner, "date": f"{ends:%d.%m.%Y}"}, grave, grave)

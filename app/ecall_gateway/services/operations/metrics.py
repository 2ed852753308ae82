"""Prometheus metrics for the whole installation, whichever worker is asked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import Alarm
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.node import JOB_AGE, Node
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.health.monitor import AUDIBLE_DESKS, BUCKETS, DESKS, FEED_READERS
from ecall_gateway.services.dispatch import board


def exposition(gateway: Gateway, alarms: Sequence[Alarm] = ()) -> bytes:
    return generate_latest(_Snapshot(gateway, alarms))


class _Snapshot(Collector):
    def __init__(self, gateway: Gateway, alarms: Sequence[Alarm]) -> None:
        self._gateway, self._alarms = gateway, alarms

    def collect(self) -> Iterator[Metric]:
        gateway, now = self._gateway, clock.now()
        yield GaugeMetricFamily(
            "ecall_database_up", "Whether this node can write the database.", gateway.takes_writes()
        )
        with suppress(Unavailable):
            count, oldest = gateway.read(board.unacknowledged)
            yield GaugeMetricFamily("ecall_unacknowledged_cases", "Real cases that are sounding.", count)
            age = (now - oldest).total_seconds() if oldest else 0
            yield GaugeMetricFamily(
                "ecall_oldest_unacknowledged_seconds", "The longest that one has sounded.", age
            )
        nodes = [gateway.monitor.own(), *gateway.monitor.others()]
        for name, meaning, values in (
            (
                "node_silent_seconds",
                "Since the node's last heartbeat.",
                [max(0, (now - n.seen_at).total_seconds()) for n in nodes],
            ),
            ("spool_calls", "Calls waiting on the node's disk.", [n.spooled for n in nodes]),
            ("spool_stuck_calls", "Of those, the ones that failed on their own.", [n.stuck for n in nodes]),
            ("spool_writable", "Whether the spool has room.", [n.spool_writable for n in nodes]),
        ):
            gauge = GaugeMetricFamily(f"ecall_{name}", meaning, labels=["node", "role"])
            for node, value in zip(nodes, values, strict=True):
                gauge.add_metric([node.name, node.role], value)
            yield gauge
        yield from _connected([n for n in nodes if n.role != "edge" and not n.silent(now)])
        yield _jobs([node for node in nodes if not node.silent(now)])
        yield from _alarms(self._alarms)
        yield from _calls([node for node in nodes if node.takes_calls])


def _connected(nodes: list[Node]) -> Iterator[Metric]:
    for metric, name, meaning in (
        ("desks_connected", DESKS, "Browsers with the console open."),
        ("desks_audible", AUDIBLE_DESKS, "Of those, the ones whose sound is not blocked."),
        ("feed_readers_connected", FEED_READERS, "Readers waiting on the API's feed."),
    ):
        gauge = GaugeMetricFamily(f"ecall_{metric}", meaning, labels=["node"])
        for node in nodes:
            gauge.add_metric([node.name], node.counts.get(name, 0))
        yield gauge


def _jobs(nodes: list[Node]) -> Metric:
    gauge = GaugeMetricFamily(
        "ecall_job_last_success_age_seconds",
        "Since the job last succeeded, in its slowest worker.",
        labels=["node", "name"],
    )
    for node in nodes:
        for name, age in node.jobs(JOB_AGE).items():
            gauge.add_metric([node.name, name], age)
    return gauge


def _alarms(alarms: Sequence[Alarm]) -> Iterator[Metric]:
    listed = GaugeMetricFamily(
        "ecall_alarm", "An alarm that the desks show.", labels=["code", "subject", "grave"]
    )
    for alarm in alarms:
        listed.add_metric([alarm.code, alarm.subject, str(alarm.grave).lower()], 1)
    yield listed
    yield GaugeMetricFamily(
        "ecall_alarms_sounding", "Those that sound now.", sum(each.sounds for each in alarms)
    )


def _calls(nodes: list[Node]) -> Iterator[Metric]:
    calls = CounterMetricFamily(
        "ecall_calls", "Partners' calls, by what they were told.", labels=["node", "operation", "outcome"]
    )
    times = HistogramMetricFamily("ecall_intake_seconds", "From receipt to answer.", labels=["node"])
    for node in nodes:
        for name, value in node.counts.items():
            if name.startswith("calls "):
                calls.add_metric([node.name, *name.split()[1:]], value)
        running = accumulate(node.counts.get(f"within {bucket}", 0) for bucket in BUCKETS)
        times.add_metric(
            [node.name],
            list(zip(map(floatToGoString, BUCKETS), running, strict=True)),
            node.counts.get("seconds", 0),
        )
    yield from (calls, times)

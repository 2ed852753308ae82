"""How long the SIP proxy takes to pass calls on while both edges hang."""

import statistics
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from tests.support.processes import eventually
from tests.support.sip_peers import Edge, Peer
from tests.support.telephony import Kamailio

RATE, SECONDS = 50, 20


def sip() -> None:
    for transport in ("UDP", "TCP"):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            edge, vehicle, exchange = (
                stack.enter_context(closing(each)) for each in (Edge(None, "hung"), Peer(), Peer())
            )
            proxy = stack.enter_context(closing(Kamailio(Path(folder), edge.url, exchanges=(exchange,))))
            exchange.answers_with = 200
            began, calls = time.monotonic(), []
            for number in range(RATE * SECONDS):
                time.sleep(max(0, began + number / RATE - time.monotonic()))
                calls.append((vehicle.ecalls if number % 2 else vehicle.calls)(proxy, transport=transport))
            eventually(lambda exchange=exchange, calls=calls: len(exchange.messages) >= len(calls))
            arrived = {each["Call-ID"]: each.at for each in reversed(exchange.messages)}
            for kind, some in (("ordinary calls", calls[::2]), ("eCalls", calls[1::2])):
                waits = [1000 * (arrived[each["Call-ID"]] - each.at) for each in some]
                print(
                    f"{transport}, {len(some)} {kind}: median {statistics.median(waits):.1f} ms, longest {max(waits):.1f} ms"
                )

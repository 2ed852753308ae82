"""Every reader behind one function, for the property tests and the fuzzer."""

import io
import json
from contextlib import suppress

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.register import hungarian, polish
from ecall_gateway.formats.soap.envelope import Fault, read_request
from ecall_gateway.services.operations.check import check
from tests.support import needs, sip
from tests.support.messages import cap, envelope, operation
from tests.support.mlp import SHAPES, emerep

SEEDS = [path.read_bytes() for path in sorted(needs.EXAMPLES.rglob("*")) if path.is_file()]
SEEDS.append(envelope(operation("SendData", Token="t", Event_CAP=cap())))
SEEDS += [sip.request(location=sip.pidf()), sip.request("INFO", cseq=2), sip.pidf(), sip.form()]
SEEDS += [
    b"from=40721000001&hex=" + sip.packed('A"ML=2;et=1773473213;lo=45.7,21.2,9;lt=-9;lz=1,2').hex().encode()
]
SEEDS += [emerep(shape).encode() for shape in SHAPES.values()]


def survives(data):
    with suppress(Unreadable):
        json.dumps(check(data, ServiceArea()), allow_nan=False, ensure_ascii=False).encode()
    with suppress(Fault):
        read_request(data, "multipart/related; boundary=x" if len(data) % 5 == 0 else "text/xml")
    text = data.decode("utf-8", "replace")
    list(polish.read_file(io.StringIO(text)))
    list(hungarian.read_file(io.StringIO(text, None), hungarian.delimiter_of(text), deletion=False))

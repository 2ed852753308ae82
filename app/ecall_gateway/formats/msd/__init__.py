"""The MSD (EN 15722) in whichever form it comes: UPER bytes, hex text or XML."""

from ecall_gateway.domain.crash.msd import Msd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats.msd import uper, xer
from ecall_gateway.formats.parsing import payload, xml


def read_msd(data: bytes | str, findings: Findings | None = None) -> Msd:
    """The content decides the form, since senders label all three text/xml."""
    findings = Findings() if findings is None else findings
    data = data.encode("utf-8", "replace") if isinstance(data, str) else data
    if data and data[0] in uper.VERSIONS:
        return uper.decode(data, findings)
    text = payload.as_text(data, findings)
    if text.startswith("<"):
        return xer.decode(xml.parse(text, findings), findings)
    for inner in (payload.from_hex(text), payload.from_base64(text)):
        if inner and inner[0] in uper.VERSIONS:
            return uper.decode(inner, findings)
    raise Unreadable("It is not an MSD of version 1, 2 or 3 as UPER bytes, hex text or XML.")

"""The MSD and TSD attached to an alert."""

from collections.abc import Callable
from typing import TypeVar

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.msd import Msd, Tsd
from ecall_gateway.formats import payload
from ecall_gateway.formats.msd import read_msd
from ecall_gateway.formats.tsd import read_tsd

T = TypeVar("T")

_MOST_TRIED = 4


def read_resources(
    resources: list[dict[str, str]], region: str, findings: Findings
) -> tuple[Msd | None, Tsd | None]:
    labelled: dict[str, list[str]] = {"MSD": [], "TSD": [], "": []}
    for resource in resources:
        label = (resource.get("resourcedesc", "") + resource.get("mimetype", "")).upper()
        kind = "TSD" if "TSD" in label else "MSD" if "MSD" in label else ""
        if content := resource.get("derefuri"):
            labelled[kind].append(content)

    msd = _first(labelled["MSD"], read_msd, Code.MSD_UNREADABLE, "MSD", findings)
    if not labelled["MSD"]:
        # Under another description, only decoding shows which resource is the MSD.
        trial = Findings()
        if msd := _first(labelled[""], read_msd, Code.MSD_UNREADABLE, "MSD", trial):
            findings.extend(finding for finding in trial if finding.code != Code.MSD_UNREADABLE)
    tsd = _first(
        labelled["TSD"], lambda data, f: read_tsd(data, region, f), Code.TSD_UNREADABLE, "TSD", findings
    )
    for kind, value in (("MSD", msd), ("TSD", tsd)):
        if value is None and not labelled[kind]:
            findings.add(Code.MISSING_FIELD, kind, f"The {kind} resource is mandatory and missing.")
    return msd or (tsd.msd if tsd else None), tsd


def _first(
    contents: list[str], reader: Callable[[bytes, Findings], T], code: Code, kind: str, findings: Findings
) -> T | None:
    for content in contents[:_MOST_TRIED]:
        try:
            return reader(_bytes(content), findings)
        except Unreadable as problem:
            findings.add(code, kind, f"The {kind} cannot be read. {problem}")
    return None


def _bytes(content: str) -> bytes:
    if content.startswith("<"):
        return content.encode()
    if content.startswith("data:"):
        content = content.partition(",")[2]
    # Hex is also valid base64, so it is tried first; no MSD's base64 starts with a digit.
    data = (content[:1].isdigit() and payload.from_hex(content)) or payload.from_base64(content)
    if data is None:
        raise Unreadable("Its base64 is broken or cut off.")
    return data

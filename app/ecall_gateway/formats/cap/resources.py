"""The MSD and TSD attached to an alert."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from typing import TypeVar

from ecall_gateway.domain.crash.msd import Msd, Tsd
from ecall_gateway.domain.crash.same_vehicle import codes_differ
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.formats.msd import read_msd
from ecall_gateway.formats.parsing import payload
from ecall_gateway.formats.tsd import read_whole_tsd

T = TypeVar("T")

_MOST_TRIED = 100

Resource = dict[str, str]


def read_resources(
    resources: list[Resource], region: str, findings: Findings
) -> tuple[Msd | None, Tsd | None]:
    return read_attachments(resources, region, findings)[:2]


def read_attachments(
    resources: list[Resource], region: str, findings: Findings
) -> tuple[Msd | None, Tsd | None, list[tuple[str, str]]]:
    """The newest MSD, the first TSD, and the fields of every TSD."""
    msds = [msd for _, msd in msds_of(resources, findings)]
    # A translated <info> block repeats the resources of the first.
    attached = list({each["derefuri"]: each for each in _labelled(resources, "TSD")}.values())
    tsds = list(_readable(attached, lambda data, f: read_whole_tsd(data, region, f), "TSD", findings))
    tsd, fields = tsds[0][1][0] if tsds else None, list[tuple[str, str]]()
    for _, (_, pairs) in tsds:
        said = set(fields)  # A translated TSD repeats most of the first.
        fields += [pair for pair in pairs if pair not in said]
    read = [resource for resource, _ in tsds]
    fields += [("TSD", _as_words(each)) for each in attached[:_MOST_TRIED] if each not in read]
    for kind, value in (("MSD", msds), ("TSD", tsd)):
        if not value and not _labelled(resources, kind):
            findings.add(Code.MISSING_FIELD, kind, "The {} resource is mandatory and missing.", kind)
    if tsd and tsd.msd and not any(codes_differ(tsd.msd.vin, msd.vin) for msd in msds):
        msds.append(tsd.msd)
    return reduce(lambda a, b: b if a.is_older_than(b) else a, msds) if msds else None, tsd, fields


def contents(resources: list[Resource]) -> Iterator[bytes]:
    for resource in resources[:_MOST_TRIED]:
        with suppress(Unreadable):
            yield _bytes(resource.get("derefuri", ""))


def _as_words(resource: Resource) -> str:
    """A TSD that is not XML, or is broken, may still tell a dispatcher something. Binary data gives none."""
    try:
        text = " ".join(_bytes(resource["derefuri"]).decode("utf-8-sig").split())
    except (Unreadable, UnicodeError):
        return ""
    return text if text.isprintable() else ""


def may_hold_several_msds(resources: list[Resource]) -> bool:
    return len(resources) > 1 and len(_labelled(resources, "MSD") or _labelled(resources, "")) > 1


def msds_of(resources: list[Resource], findings: Findings) -> list[tuple[Resource, Msd]]:
    if labelled := _labelled(resources, "MSD"):
        if len(labelled) > _MOST_TRIED:
            # One that is left out could be another vehicle's.
            raise Unreadable("The alert has more than {} MSDs.", _MOST_TRIED)
        return list(_readable(labelled, read_msd, "MSD", findings))
    # Under another description, only decoding shows which resource is the MSD.
    trial = Findings()
    if found := list(_readable(_labelled(resources, ""), read_msd, "MSD", trial)):
        findings.extend(finding for finding in trial if finding.code != Code.MSD_UNREADABLE)
    return found


def _labelled(resources: list[Resource], kind: str) -> list[Resource]:
    def kind_of(resource: Resource) -> str:
        label = (resource.get("resourcedesc", "") + resource.get("mimetype", "")).upper()
        return "TSD" if "TSD" in label else "MSD" if "MSD" in label else ""

    return [resource for resource in resources if resource.get("derefuri") and kind_of(resource) == kind]


def _readable(
    resources: list[Resource], reader: Callable[[bytes, Findings], T], kind: str, findings: Findings
) -> Iterator[tuple[Resource, T]]:
    for resource in resources[:_MOST_TRIED]:
        try:
            yield resource, reader(_bytes(resource["derefuri"]), findings)
        except Unreadable as problem:
            code = Code.MSD_UNREADABLE if kind == "MSD" else Code.TSD_UNREADABLE
            findings.add(code, kind, "The {} cannot be read. {}", kind, problem)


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

"""The provider's TSD. No schema is public, so it is read by local names: no EN 16102 conformance."""

import re
from collections.abc import Iterator
from itertools import islice

from ecall_gateway.domain.crash.msd import Field, Msd, Tsd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.text import clip
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.msd import read_msd, xer
from ecall_gateway.formats.parsing import payload, xml
from ecall_gateway.formats.tsd_values import named_values

MAX_FIELDS = 200
# A TSD may hold a long trace. The size of a request bounds the work.
_MOST_NODES = 300_000

_NAMES = {
    "uid": re.compile(r"(tps)?(ecall)?uid"),
    "sid": re.compile(r"(tps)?(ecall)?sid"),
    "vin": re.compile(r"vin|vehicleidentificationnumber"),
    "callback_number": re.compile(r"(tpsp?)?callback(phone)?(num|number)?"),
    "vehicle_number": re.compile(
        r"(veh|vehicle|ivs)(phone|callback|msisdn)(num|number)?|(ivs|vehicle)number|msisdn"
    ),
}


def read_tsd(data: bytes, region: str, findings: Findings) -> Tsd:
    return read_whole_tsd(data, region, findings)[0]


def read_whole_tsd(data: bytes, region: str, findings: Findings) -> tuple[Tsd, list[tuple[str, str]]]:
    """The TSD, and the name and the value of every field, none of them shortened."""
    root = xml.parse(payload.as_text(data, findings), findings, most_nodes=_MOST_NODES)
    fields = list(islice(_fields(root, ""), MAX_FIELDS + 1))
    if len(fields) > MAX_FIELDS:
        findings.add(Code.VALUE_SHORTENED, "TSD", "Only its first {} fields are listed.", MAX_FIELDS)
    found: dict[str, str] = {}
    for field in fields:
        leaf = re.sub(r"[^a-z]", "", field.name.rpartition("/")[2].lower())
        for key, pattern in _NAMES.items():
            if pattern.fullmatch(leaf):
                found.setdefault(key, field.value)
    tsd = Tsd(
        fields=tuple(fields[:MAX_FIELDS]),
        uid=vehicle.uid(found.get("uid"), "TSD.UID", findings),
        sid=vehicle.sid(found.get("sid"), "TSD.SID", findings),
        vin=vehicle.vin(found.get("vin"), "TSD.VIN", findings),
        callback_number=vehicle.number(found.get("callback_number"), region, "TSD.callback", findings),
        vehicle_number=vehicle.number(found.get("vehicle_number"), region, "TSD.vehiclePhone", findings),
        msd=_embedded_msd(root, findings),
    )
    return tsd, named_values(root)


def _fields(element: xml.Element, path: str) -> Iterator[Field]:
    for key, value in element.attrib.items():
        if value.strip() and "XMLSchema-instance" not in key:
            yield Field(clip(f"{path}@{xml.spelt(key)}", 200), clip(value.strip(), 1000))
    for each in element:
        name = path + xml.spelt(each.tag)
        if len(each) == 1 and not len(each[0]) and not each[0].attrib and not xml.text(each):
            yield Field(
                clip(name, 200), clip(xml.spelt(each[0].tag), 1000)
            )  # XER writes <flag><true/></flag>.
            continue
        if not len(each) and (text := xml.text(each)):
            yield Field(clip(name, 200), clip(text, 1000))
        yield from _fields(each, name + "/")


def _embedded_msd(root: xml.Element, findings: Findings) -> Msd | None:
    for element in root.iter():
        name = xml.name(element)
        if name != "ecallmessage" and name != "minimumsetofdata" and "msd" not in name:
            continue
        try:
            if len(element) and (name == "ecallmessage" or xer.holds_msd(element)):
                return xer.decode(element, findings)
            if not len(element) and len(text := xml.text(element)) > 40:
                return read_msd(text.encode(), findings)
        except Unreadable as problem:
            findings.add(Code.MSD_UNREADABLE, "TSD", "The MSD inside the TSD cannot be read. {}", problem)
            return None
    return None

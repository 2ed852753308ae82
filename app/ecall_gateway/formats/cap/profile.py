"""What the Romanian profile asks of an alert, beyond the values themselves."""

import re
from datetime import datetime, timedelta

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.event import FACTS, Facts
from ecall_gateway.domain.crash.msd import Msd
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Box, Point
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.cap.document import Document
from ecall_gateway.formats.service_area import check_inside

CODE = "CAP-eCall-v0.1"
PARAMETERS = (
    *("VIN", "VEH_PASS_NUM", "VEH_ACTIVATION", "VEH_DIRECTION", "VEH_TRUST_POS", "VEH_PROP_STORAGE"),
    *("VEH_CALL_TYPE", "REC_LOC_N1", "REC_LOC_N2", "OPT_DATA", "TPS_ECALL_UID", "TPS_ECALL_SID"),
    *("ECALL_ID", "TPSP_CALLBACK_NUM", "VEH_PHONE_NUM", "ADDITIONAL_DATA"),
)
FREE_FORM = ("ADDITIONAL_DATA", "OPT_DATA")
LISTS = {
    "status": ("Actual", "Test", "Exercise", "System", "Draft"),
    "msgType": ("Alert", "Update", "Cancel"),
    "scope": ("Private",),
    "code": (CODE,),
    "language": ("en-US",),
    "category": ("Transport", "Safety", "Rescue"),
    "urgency": ("Immediate",),
    "severity": ("Extreme", "Severe", "Moderate", "Minor", "Unknown"),
    "certainty": ("Observed", "Likely"),
}
ELEMENTS = (
    *("identifier", "sender", "sent", "source", "addresses", "event", "effective", "headline"),
    *("areaDesc", "circle", *LISTS),
)
_HEADER = ("identifier", "sender", "sent", "status", "source", "scope", "addresses", "code")
_MAY_BE_BLANK = frozenset(
    {"source", "areaDesc", "OPT_DATA", "ADDITIONAL_DATA", "TPSP_CALLBACK_NUM", "VEH_PHONE_NUM"}
)
_SPELLINGS = {name: {value.lower(): value for value in allowed} for name, allowed in LISTS.items()}
_SPELLINGS["severity"]["unkown"] = "Unknown"  # The specification prints it so.
# A vehicle's clock and its provider's may differ by this much.
_CLOCKS_DIFFER = timedelta(minutes=5)
_NOT_ALPHANUMERIC = re.compile(r"[^A-Z0-9]")
_DECLARED = {fact.parameter: fact for fact in FACTS.values() if fact.parameter}
_REQUIRED = dict.fromkeys((*PARAMETERS, *(name for name, fact in _DECLARED.items() if fact.required)))
_PARAMETER_NAMES = {_NOT_ALPHANUMERIC.sub("", name.upper()): name for name in (*PARAMETERS, *_DECLARED)}


def parameter_name(label: str) -> str | None:
    """The proper name of a known parameter, however it is spelt."""
    return label if label in _REQUIRED else _PARAMETER_NAMES.get(_NOT_ALPHANUMERIC.sub("", label.upper()))


def spelling(element: str, text: str) -> str | None:
    """The word as the element's list has it."""
    return _SPELLINGS[element].get(text.lower())


def known_parameters(document: Document, findings: Findings) -> dict[str, str]:
    """The profile's parameters by their proper names. One given twice, differently, is unknown."""
    found: dict[str, str] = {}
    disputed = set()
    for label, value in document.parameters:
        name = parameter_name(label)
        # Free text that is given twice contradicts nothing: `extra` has both.
        if name is None or (name in FREE_FORM and found.get(name)):
            continue
        earlier = found.get(name)
        if earlier and value and earlier.lower() != value.lower():
            findings.add(
                Code.AMBIGUOUS_VALUE, name, "It is given as {} and as {}.", quote(earlier), quote(value)
            )
            if name == "VEH_PROP_STORAGE":  # Hazards add up.
                earlier = f"{earlier}-{value}"[:1000]
            else:
                disputed.add(name)
        found[name] = earlier or value
    for name in _REQUIRED:
        _check_present(name, found.get(name), findings)
    return {name: value for name, value in found.items() if name not in disputed}


def listed_values(document: Document, findings: Findings) -> dict[str, str]:
    """Report what is missing or outside its list; return the listed values as the profile spells them."""
    for name in ELEMENTS:
        key = name.lower()
        _check_present(name, document.first(key) if key in document.elements else None, findings)
    listed = {}
    for name, spellings in _SPELLINGS.items():
        given = [text for text in document.elements.get(name.lower(), ()) if text]
        allowed = [spellings[text.lower()] for text in given if text.lower() in spellings]
        if allowed:
            # Where the blocks of an alert differ, the gravest severity counts.
            listed[name] = min(allowed, key=LISTS[name].index) if name == "severity" else allowed[0]
        elif given:
            findings.add(
                Code.VALUE_NOT_IN_LIST, name, "{} is not {}.", quote(given[0]), " or ".join(LISTS[name])
            )
    return listed


def without_complaints_of_absence(findings: Findings) -> Findings:
    """An update or a cancellation need only say what has changed, so nothing but its header is missed."""
    absent = (Code.MISSING_FIELD, Code.POSITION_MISSING)
    return Findings(each for each in findings if each.code not in absent or each.field in _HEADER)


def _check_present(name: str, value: str | None, findings: Findings) -> None:
    if value is None:
        findings.add(Code.MISSING_FIELD, name, "{} is mandatory and missing.", name)
    elif not value and name not in _MAY_BE_BLANK:
        findings.add(Code.MISSING_FIELD, name, "{} is mandatory and blank.", name)


def check_times(stated: Facts, msd: Msd | None, sent: datetime | None, findings: Findings) -> None:
    """A time stays as it was sent, since the clock that is wrong may be the one that gave `sent`."""
    for field, time in (("effective", stated.occurred_at), ("MSD.timestamp", msd.time if msd else None)):
        if sent and time and not sent - clock.PLAUSIBLE_AGE <= time <= sent + _CLOCKS_DIFFER:
            message = "The crash's time, {}, is implausible for a message sent at {}."
            findings.add(Code.TIME_IMPLAUSIBLE, field, message, clock.rfc3339(time), clock.rfc3339(sent))


def check_position(position: Point | None, area: Box, findings: Findings, field: str = "circle") -> None:
    if position is None:
        findings.add(Code.POSITION_MISSING, field, "This event gives no usable position.")
    else:
        check_inside(position, area, field, findings)

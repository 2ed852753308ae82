"""A case's values as the plain text that the SQL views give."""

import json
from typing import Any

from ecall_gateway.domain.crash import voice_call
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.dangers import DANGER_LABELS, Danger, owner_of
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.extra import PARAMETER
from ecall_gateway.domain.crash.goods import Goods
from ecall_gateway.domain.crash.substances import COMMON
from ecall_gateway.domain.text import clip, printable


def summary(case: Case) -> dict[str, Any]:
    """By column, what matters most besides the vehicle and the position."""
    facts = case.facts
    words = (each.value for each in facts.extra if (each.source, each.name) == (PARAMETER, "ADDITIONAL_DATA"))
    return {
        "severity": facts.severity,
        "incident": facts.incident and printable(clip(facts.incident, 200)),
        "description": text(facts.description),
        "additional_data": text(next(words, None)),
        "dangerous_goods": text([_goods(each) for each in facts.dangerous_goods]),
        "dangers": text(dangers(facts)),
        "rollover": facts.crash.rollover if facts.crash else None,
        "radius_m": facts.radius_m,
        "began_at": case.began_at,
    }


def _goods(goods: Goods) -> str:
    name = f" {COMMON[goods.un].name}" if goods.un and goods.un in COMMON else ""
    return f"{goods}{name}{' (reported earlier)' * goods.earlier}"


def dangers(facts: Facts) -> list[str]:
    said = [danger(each) for each in facts.dangers]
    if voice_call.never_connected(outcome := facts.voice_call):
        said.append(f"{voice_call.NEVER_CONNECTED}: {voice_call.LABELS.get(outcome or '', outcome)}")
    return said


def danger(told: Danger) -> str:
    detail = " ".join(filter(None, (owner_of(told.name), told.detail)))
    return f"{DANGER_LABELS[told.kind]}{', reported earlier' * told.earlier}{detail and ': '}{detail}"


def text(value: object) -> str | None:
    """A JSON value in words. A position is "latitude,longitude", and a list is joined by semicolons."""
    match value:
        case None | []:
            return None
        case str():
            return printable(value)
        case {"lat": lat, "lon": lon}:
            return f"{lat},{lon}"
        case dict():
            return text([f"{name}: {said}" for name, each in value.items() if (said := text(each))])
        case list():
            return "; ".join(filter(None, map(text, value)))
    return json.dumps(value)

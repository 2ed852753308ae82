"""A case's knowledge as JSON. The facts of a later release are kept, though they are not understood."""

import json
from collections.abc import Iterator
from typing import Any

from ecall_gateway.domain.crash.case import Knowledge
from ecall_gateway.domain.crash.event import FACTS
from ecall_gateway.store.db.rows import Json

_KNOWLEDGE = Json(Knowledge)


def load(text: str) -> Knowledge:
    # Parsing it twice is slow, so that is done only where some key is unknown.
    if (knowledge := _KNOWLEDGE.load_exactly(text)) is not None:
        return knowledge
    _KNOWLEDGE.load(text)  # It raises ValueError if the text is damaged.
    document = json.loads(text)
    for holder in _holders(document):
        facts = holder.get("facts", {})
        holder["unknown_facts"] = [(name, json.dumps(facts[name])) for name in facts if name not in FACTS]
    return _KNOWLEDGE.load(json.dumps(document))


def dump(knowledge: Knowledge) -> str:
    text = _KNOWLEDGE.dump(knowledge)
    if not knowledge.unknown_facts and not any(each.unknown_facts for each in knowledge.statements):
        return text
    document = json.loads(text)
    for holder in _holders(document):
        for name, value in holder.pop("unknown_facts", ()):
            holder.setdefault("facts", {})[name] = json.loads(value)
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


def _holders(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield document
    yield from document.get("statements", ())

"""All that an alert says besides its declared facts, and the dangerous goods that any of it names."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ecall_gateway.domain.crash import extra
from ecall_gateway.domain.crash.dangers import dangers_in
from ecall_gateway.domain.crash.event import FACTS, Facts
from ecall_gateway.domain.crash.extra import CAP, PARAMETER, TSD, Extra
from ecall_gateway.domain.crash.goods import goods_in
from ecall_gateway.formats.cap import profile
from ecall_gateway.formats.cap.document import Document

# An export gives each TSD field as a parameter with this before its name.
TSD_PREFIX = "TSD:"
# These are read as facts, or concern the delivery alone.
_NOT_EXTRA = frozenset(
    {
        *(name.lower() for name in profile.ELEMENTS),
        *(fact.element.lower() for fact in FACTS.values()),
        *("references", "polygon", "restriction", "info", "area", "parameters", "resources", "alert"),
    }
)
_SPELLINGS = {name.lower(): name for name in ("responseType", "senderName")}
_SEARCHED = ("description", "incident", "area")

Pair = tuple[str, str]


def with_extra(facts: Facts, document: Document, tsd_fields: Iterable[Pair]) -> Facts:
    """Goods are sought before anything is shortened."""
    forwarded = [(n.removeprefix(TSD_PREFIX), v) for n, v in document.parameters if n.startswith(TSD_PREFIX)]
    sources = {
        PARAMETER: extra.by_name(_parameters(document)),
        CAP: extra.by_name(_elements(document)),
        TSD: extra.by_name([*tsd_fields, *forwarded]),
    }
    texts = [
        (Extra(source, name, "").field, name, extra.SEPARATOR.join(values))
        for source, grouped in sources.items()
        for name, values in grouped.items()
    ]
    for name in _SEARCHED:
        said = extra.SEPARATOR.join(document.elements.get(FACTS[name].element.lower(), ()))
        texts.append((name, "", said or getattr(facts, name) or ""))
    listed = tuple(
        each for source, grouped in sources.items() if grouped for each in extra.listed(source, grouped)
    )
    dangers = dangers_in((each.name, each.value) for each in listed)
    return replace(facts, extra=listed, dangerous_goods=goods_in(texts), dangers=tuple(dangers))


def _parameters(document: Document) -> Iterator[Pair]:
    # A translated <info> block repeats the parameters of the first.
    for label, value in dict.fromkeys(document.parameters):
        if value and not label.startswith(TSD_PREFIX):
            name = profile.parameter_name(label)
            if name is None or name in profile.FREE_FORM:
                yield name or label, value


def _elements(document: Document) -> Iterator[Pair]:
    for name, texts in document.elements.items():
        if name not in _NOT_EXTRA:
            yield from ((_SPELLINGS.get(name, name), text) for text in dict.fromkeys(texts))
        elif name in ("description", "event"):
            # The first is a fact. Another block may have a translation, or more news.
            yield from ((name, text) for text in list(filter(None, dict.fromkeys(texts)))[1:])
    headline, event = document.first("headline"), document.first("event")
    if headline and not headline.lower().startswith(f"{event}-ecall-".lower()):
        yield "headline", headline
    for resource in document.resources:
        label = resource.get("resourcedesc", "")
        if resource.get("uri") and not resource.get("derefuri"):
            yield "resource", f"{label} {resource['uri']}".strip()

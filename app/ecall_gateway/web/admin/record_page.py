"""A case's record as a page that needs no gateway to be read, and none to be written."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader

from ecall_gateway.services.dispatch import goods, places
from ecall_gateway.services.reporting.case_record import Record
from ecall_gateway.settings import Settings
from ecall_gateway.web.console.highlights import Highlights
from ecall_gateway.web.console.vocabulary import TERMS
from ecall_gateway.web.staff.language import sentence_in, translated

Page = Callable[[Record], str]


def values(settings: Settings, language: str, record: Record) -> dict[str, Any]:
    translate = partial(translated, language)

    def term(group: str, key: str) -> str:
        return translate(TERMS[group].get(key, key))

    def local(moment: datetime | str | None) -> str:
        moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        return f"{moment.astimezone(settings.zone):%d.%m.%Y %H:%M:%S}" if moment else ""

    place = places.place_on_file(settings, record.file.case, record.file.shown)
    return {
        "record": record,
        "place": place and place.on_record(translate),
        "timeline": record.timeline(translate),
        "term": term,
        "top": Highlights(translate, lambda: goods.current(settings)),
        "local": local,
        "sentence": partial(sentence_in, language),
    }


def writer(settings: Settings, language: str) -> Page:
    jinja = Environment(
        loader=PackageLoader("ecall_gateway.web"), autoescape=True, extensions=["jinja2.ext.i18n"]
    )
    jinja.install_gettext_callables(partial(translated, language), None, newstyle=True)  # type: ignore[attr-defined]
    template = jinja.get_template("record/page.html")
    return lambda record: template.render(
        language=language, zone=settings.timezone, **values(settings, language, record)
    )

"""A case's record as a page that needs no gateway to be read, and none to be written."""

from collections.abc import Callable
from dataclasses import astuple
from datetime import datetime
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader

from ecall_gateway.services.dispatch import goods, places
from ecall_gateway.services.reporting.case_record import Record, Step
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

    def in_words(step: Step) -> tuple[str, str]:
        has_outcome = step.what in ("case.closed", "call.ended")
        return term("action", step.what), term("outcome", step.detail) if has_outcome else step.detail

    place = places.place_on_file(settings, record.file.case, record.file.shown)
    return {
        "record": record,
        "place": place and place.on_record(translate),
        "timeline": record.timeline(translate),
        "term": term,
        "in_words": in_words,
        "top": Highlights(translate, lambda: goods.current(settings)),
        "local": local,
        "sentence": partial(sentence_in, language),
    }


class _Writer:
    def __init__(self, settings: Settings, language: str) -> None:
        self._settings, self._language = settings, language
        jinja = Environment(
            loader=PackageLoader("ecall_gateway.web"), autoescape=True, extensions=["jinja2.ext.i18n"]
        )
        jinja.install_gettext_callables(partial(translated, language), None, newstyle=True)  # type: ignore[attr-defined]
        self._template = jinja.get_template("record/page.html")

    def __call__(self, record: Record) -> str:
        shown = values(self._settings, self._language, record)
        return self._template.render(language=self._language, zone=self._settings.timezone, **shown)

    def timeline(self, record: Record) -> list[tuple[str, ...]]:
        """The third column keeps its codes, for programs."""
        _, shown = partial(translated, self._language), values(self._settings, self._language, record)
        return [
            (_("time (UTC)"), _("who"), _("what"), _("detail"), _("in words")),
            *((*astuple(step), " ".join(shown["in_words"](step)).strip()) for step in shown["timeline"]),
        ]


def writer(settings: Settings, language: str) -> Page:
    return _Writer(settings, language)

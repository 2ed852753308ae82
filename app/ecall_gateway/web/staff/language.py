"""Romanian and English, and local time."""

from datetime import datetime
from functools import cache
from pathlib import Path

from babel.messages.pofile import read_po
from flask import request

from ecall_gateway.domain import clock
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.sentences import Translator
from ecall_gateway.web.context import gateway

COOKIE = "ecall_language"
LANGUAGES = {"ro": "Română", "en": "English"}


def current() -> str:
    chosen = request.cookies.get(COOKIE, "")
    return chosen if chosen in LANGUAGES else gateway().settings.language


@cache
def catalogue(language: str) -> dict[str, str]:
    """The translations, read from the .po file itself, so that there is no compiled copy to go stale."""
    if language == "en":
        return {}
    with (Path(__file__).parents[1] / "translations" / f"{language}.po").open("rb") as file:
        return {
            str(message.id): str(message.string) for message in read_po(file) if message.id and message.string
        }


def translated(language: str, message: str) -> str:
    return catalogue(language).get(message, message)


def gettext(message: str) -> str:
    return translated(current(), message)


@cache
def translator(language: str) -> Translator:
    return Translator(catalogue(language))


def sentence_in(language: str, text: str) -> str:
    """Translates a finding or an error, whose text already has its values in it."""
    if isinstance(text, Sentence):
        return text.translated(catalogue(language))
    return text and (catalogue(language).get(text) or translator(language).sentence(text))


def sentence(text: str) -> str:
    return sentence_in(current(), text)


def local_time(moment: datetime | None, *, full: bool = False) -> str:
    """A local time. Today's times have no date, unless `full` is set."""
    if moment is None:
        return ""
    zone = gateway().settings.zone
    local = moment.astimezone(zone)
    is_today = local.date() == clock.now().astimezone(zone).date()
    return local.strftime("%H:%M:%S" if is_today and not full else "%d.%m.%Y %H:%M:%S")


def decimal(value: float, places: int) -> str:
    text = f"{value:.{places}f}"
    return text.replace(".", ",") if current() == "ro" else text

"""What the console must say loudly about the gateway itself."""

from typing import NotRequired, TypedDict

from flask import url_for

from ecall_gateway.domain.dispatch.alarms import RULES, TEXTS, Alarm
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.web.context import alarms
from ecall_gateway.web.staff.language import gettext as _
from ecall_gateway.web.staff.language import sentence

_LOGIN_WARNING_SECONDS = 1800


class Banner(TypedDict):
    text: str
    # This is True if emergencies may be going unseen.
    grave: bool
    sounds: NotRequired[bool]
    # The page sends these to silence or clear the banner's alarm.
    key: NotRequired[str]
    mark: NotRequired[str | None]
    link: NotRequired[str]


def database_down() -> Banner:
    return _banner(Alarm("database_down.blind", grave=True))


def outdated_page() -> Banner:
    return {"text": _("The gateway has been upgraded. Reload each of its tabs."), "grave": False}


def of_alarms() -> list[Banner]:
    return [_banner(alarm) for alarm in alarms().current()]


def warnings(running: Gateway, login_seconds_left: float) -> list[Banner]:
    said = of_alarms()
    if login_seconds_left < _LOGIN_WARNING_SECONDS:
        text = _("Your login ends in %(minutes)s min. Log out and in again.")
        said.append({"text": text % {"minutes": int(login_seconds_left // 60)}, "grave": False})
    return said


def _banner(alarm: Alarm) -> Banner:
    text = _(TEXTS[alarm.wording]) % {
        name: sentence(each) if isinstance(each, Sentence) else each for name, each in alarm.values.items()
    }
    if alarm.silenced_by:
        text += " " + _("(Silenced by %(name)s.)") % {"name": alarm.silenced_by}
    banner: Banner = {
        "text": text,
        "grave": alarm.grave,
        "sounds": alarm.sounds,
        "key": alarm.key,
        "mark": alarm.mark,
    }
    if page := RULES[alarm.code].page:
        banner["link"] = url_for(f"console.views.{page}", provider=alarm.subject)
    return banner

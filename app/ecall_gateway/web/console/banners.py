"""What the console must say loudly about the gateway itself."""

from typing import TypedDict

from ecall_gateway.services.gateway import Gateway
from ecall_gateway.web.language import gettext as _

_LOGIN_WARNING_SECONDS = 1800


class Banner(TypedDict):
    text: str
    # Emergencies may be going unseen, so it sounds.
    grave: bool


def database_down() -> Banner:
    text = _("The database is not answering. New cases CANNOT BE SEEN here: take the details by voice.")
    return {"text": text, "grave": True}


def warnings(running: Gateway, login_seconds_left: float) -> list[Banner]:
    said = [] if running.takes_writes() else [database_down()]
    if login_seconds_left < _LOGIN_WARNING_SECONDS:
        text = _("Your login ends in %(minutes)s min. Log out and in again.")
        said.append({"text": text % {"minutes": int(login_seconds_left // 60)}, "grave": False})
    return said

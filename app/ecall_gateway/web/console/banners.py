"""What the console must say loudly about the gateway itself."""

from collections.abc import Iterator
from typing import TypedDict

from ecall_gateway.domain import clock
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.web.staff.language import gettext as _

_LOGIN_WARNING_SECONDS = 1800


class Banner(TypedDict):
    text: str
    # Emergencies may be going unseen, so it sounds.
    grave: bool


def database_down() -> Banner:
    text = _("The database is not answering. New cases CANNOT BE SEEN here: take the details by voice.")
    return {"text": text, "grave": True}


def warnings(running: Gateway, login_seconds_left: float) -> list[Banner]:
    said = list(_of_the_nodes(running)) if running.takes_writes() else [database_down()]
    if login_seconds_left < _LOGIN_WARNING_SECONDS:
        text = _("Your login ends in %(minutes)s min. Log out and in again.")
        said.append({"text": text % {"minutes": int(login_seconds_left // 60)}, "grave": False})
    return said


def _of_the_nodes(running: Gateway) -> Iterator[Banner]:
    now = clock.now()
    edges = [node for node in running.monitor.others() if node.takes_calls]
    silent = [node.name for node in edges if node.silent(now)]
    if queued := running.monitor.spooled + sum(node.spooled for node in edges if node.name not in silent):
        text = _("%(count)s received message(s) are still queued and cannot be seen yet.")
        yield {"text": text % {"count": queued}, "grave": False}
    if silent:
        text = _("No word from %(nodes)s. Cases sent there may not be seen here.")
        all_silent = len(silent) == len(edges) and not running.settings.serves_partners
        yield {"text": text % {"nodes": ", ".join(silent)}, "grave": all_silent}

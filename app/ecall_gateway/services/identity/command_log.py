"""A command's changes belong in the service's log, where a security team reads, and not on its terminal."""

from contextlib import suppress
from datetime import timedelta
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import COMMAND, Actor
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.identity.change_log import without_values
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.log import audit

_LOGGED = ("account.", "carrier.", "key.")
# The first accounts are made before the first start.
_LOOK_BACK, _LOOK_BACK_ENTRIES = timedelta(days=1), 1000


def start(gateway: Gateway) -> None:
    gateway.run_beside(Job("command-log", partial(_step, gateway), 1, needs=Needs.READS, idle_interval=5))


def _step(gateway: Gateway) -> None:
    mark = gateway.settings.data_dir / "logged-commands"
    with suppress(OSError), file_lock(mark.with_suffix(".lock"), wait=False) as ours:
        if not ours or not gateway.staff.reachable:
            return
        text = mark.read_text() if mark.exists() else ""
        with gateway.database.read() as connection:
            last = audit.last_id(connection)
            # After a restore the mark can be beyond the last entry, so the node goes on from that entry.
            done = min(int(text), last) if text.isdecimal() else last - _LOOK_BACK_ENTRIES
            entries = audit.between(connection, done, last, actors_from=COMMAND) if done < last else []
        for each in entries:
            if each.action.startswith(_LOGGED) and (text or each.at > clock.now() - _LOOK_BACK):
                security_log.note(
                    each.action, Actor(each.actor, each.source), each.subject, without_values(each)
                )
        if text != str(last):
            write_whole(mark, str(last).encode())

"""Ending a session on the server, so that a copy of its token is of no use either."""

from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.audit import auditing, security_log
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.identity import sessions
from ecall_gateway.store.log import feed


def log_out(gateway: Gateway, actor: Actor, token: str) -> None:
    session_id, expires_at = tokens.session_of(token), datetime.fromtimestamp(tokens.expiry(token), UTC)
    try:
        sessions.EndedHere(gateway.settings.data_dir).add(session_id, expires_at)
    except OSError:
        gateway.write(partial(_store, session_id, expires_at))
    with suppress(Unavailable):
        _share(gateway)
    auditing.note(gateway, actor, "logout", actor.name)
    security_log.note("logout", actor)


def start_sharing(gateway: Gateway) -> None:
    """Stores the sessions ended here, so that other nodes learn of them after an outage or a restore."""
    gateway.run_beside(Job("ended-sessions", partial(_share, gateway), 2, needs=Needs.WRITES))


def _share(gateway: Gateway) -> None:
    here = sessions.EndedHere(gateway.settings.data_dir)
    for session_id, expires_at in here.items().items():
        if expires_at < clock.now():
            here.remove(session_id)
        elif session_id not in gateway.staff.held.ended_sessions:
            gateway.write(partial(_store, session_id, expires_at))


def _store(session_id: str, expires_at: datetime, connection: Connection) -> None:
    feed.lock(connection)
    sessions.end(connection, session_id, expires_at, clock.now())

"""gunicorn's threaded worker, with a deadline for receiving a request and a prompt, clean stop."""

import ctypes
import gc
import logging
import os
import select
import signal
import socket
import threading
import time
from contextlib import suppress
from typing import Any

from gunicorn import util
from gunicorn.workers.gthread import ThreadWorker

from ecall_gateway.settings import load_settings
from ecall_gateway.web.serving.placement import Seat

# A request gets one more second for each of these that has arrived, so a slow line is no fault.
MIN_BYTES_PER_SECOND = 32 * 1024
# Hundreds of threads at the default 8 MiB would not fit under a memory limit.
_STACK_BYTES = 1024 * 1024
_LINGER_MS = 20
_MOST_DRAINED = 32 * 2**20
_M_ARENA_MAX = -8


class _Patience:
    """A socket's `recv` that gives up on a request which trickles in."""

    def __init__(self, connection: socket.socket, seconds: float) -> None:
        self._connection, self._deadline = connection, time.monotonic() + seconds

    def __getattr__(self, name: str) -> Any:
        # gunicorn discards an unread body under a time-out of its own.
        return getattr(self._connection, name)

    def recv(self, size: int) -> bytes:
        try:
            data = self._connection.recv(size, socket.MSG_DONTWAIT)
        except BlockingIOError:
            self._connection.settimeout(max(0.001, self._deadline - time.monotonic()))
            try:
                data = self._connection.recv(size)
            except TimeoutError:
                with suppress(OSError):
                    self._connection.send(
                        b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
                    )
                    self._connection.shutdown(socket.SHUT_RDWR)
                return b""
            finally:
                self._connection.settimeout(None)
        self._deadline += len(data) / MIN_BYTES_PER_SECOND
        return data


def _ready_to_close(connection: socket.socket) -> socket.socket:
    """Wait here for the peer's end, or the main loop would, two seconds for each slow one.

    It must get an open socket: it counts a closed one twice, and then stops without waiting for requests.
    """
    if connection.fileno() < 0:
        return socket.socket()
    with suppress(OSError, NotImplementedError):
        # A sender whose large request is left unread can hang, and never see the answer.
        util.close_graceful(connection.dup(), max_drain=_MOST_DRAINED)
        connection.shutdown(socket.SHUT_RD)
    return connection


def _sends_again(conn: Any) -> bool:
    """A busy connection keeps its thread: the way through the main loop costs a tenth of an event."""
    waiter = select.poll()
    waiter.register(conn.sock, select.POLLIN)
    return not conn.parser.unreader.buf.getvalue() and bool(waiter.poll(_LINGER_MS))


def _share_one_heap() -> None:
    """glibc gives threads heaps of their own, which make a worker a third larger and no quicker."""
    if "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(OSError, AttributeError):
            ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


class Worker(ThreadWorker):  # type: ignore[misc]
    seat: Seat
    _told_to_stop = False

    def load_wsgi(self) -> None:
        if load_settings().pin_workers:
            self.seat.pin()
        threading.stack_size(_STACK_BYTES)
        _share_one_heap()
        if not (self.cfg.statsd_host or self.log.access_log.isEnabledFor(logging.INFO)):
            # gunicorn would put each line together before dropping it.
            self.log.access = lambda *_: None
        super().load_wsgi()
        self._gateway = self.wsgi.extensions["gateway"]
        # The loaded application never becomes garbage; looking through it would pause requests.
        gc.freeze()
        # One event makes more objects than the default threshold of 700, and nearly all end with it.
        gc.set_threshold(20_000)

    def notify(self) -> None:
        super().notify()
        self.seat.hold(self.nr_conns if self.alive else None)
        if self._told_to_stop and self.alive:
            self.handle_exit(signal.SIGTERM, None)

    def accept(self, listener: socket.socket) -> None:
        # Whichever worker wakes first would otherwise take a whole burst of lasting connections.
        if self.seat.is_crowded():
            time.sleep(0.001)
        super().accept(listener)

    def handle(self, conn: Any) -> object:
        while (keep_alive := self._serve(conn)) is True and self.alive and _sends_again(conn):
            pass
        if not keep_alive:
            conn.sock = _ready_to_close(conn.sock)
        return keep_alive

    def _serve(self, conn: Any) -> object:
        if not self.cfg.is_ssl:
            conn.init()
            conn.parser.unreader.sock = _Patience(conn.sock, self._gateway.settings.request_timeout_seconds)
        return super().handle(conn)

    def handle_exit(self, sig: int, frame: object) -> None:
        self._told_to_stop = True
        # A reload stops the old workers as it forks the new, which take seconds to start.
        if self.alive and not self.seat.has_starting_sibling():
            super().handle_exit(sig, frame)
            # Not from the signal handler itself, which must take no lock.
            threading.Thread(target=self._gateway.feed.release_readers).start()

    def run(self) -> None:
        try:
            super().run()
        finally:
            self._gateway.close()

"""gunicorn's threaded worker, with a deadline for receiving a request and a prompt, clean stop."""

import gc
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


class _Patience:
    """A socket's `recv` that gives up on a request which trickles in."""

    def __init__(self, connection: socket.socket, seconds: float) -> None:
        self._connection, self._deadline = connection, time.monotonic() + seconds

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


class Worker(ThreadWorker):  # type: ignore[misc]
    seat: Seat

    def load_wsgi(self) -> None:
        if load_settings().pin_workers:
            self.seat.pin()
        threading.stack_size(_STACK_BYTES)
        super().load_wsgi()
        self._gateway = self.wsgi.extensions["gateway"]
        # The loaded application never becomes garbage; looking through it would pause requests.
        gc.freeze()

    def notify(self) -> None:
        super().notify()
        self.seat.hold(self.nr_conns if self.alive else None)

    def accept(self, listener: socket.socket) -> None:
        # Whichever worker wakes first would otherwise take a whole burst of lasting connections.
        if self.seat.is_crowded():
            time.sleep(0.001)
        super().accept(listener)

    def handle(self, conn: Any) -> object:
        if not self.cfg.is_ssl:
            conn.init()
            conn.parser.unreader.sock = _Patience(conn.sock, self._gateway.settings.request_timeout_seconds)
        keep_alive = super().handle(conn)
        if not keep_alive:
            # The main loop would otherwise do this, and wait up to two seconds for each slow peer.
            util.close_graceful(conn.sock)
        return keep_alive

    def _keepalive_after(self, conn: Any, keepalive: bool) -> bool:
        # gunicorn discards an unread body under a deadline of its own, on the real socket.
        conn.parser.unreader.sock = conn.sock
        return bool(super()._keepalive_after(conn, keepalive))

    def handle_exit(self, sig: int, frame: object) -> None:
        super().handle_exit(sig, frame)
        if hasattr(self, "_gateway"):
            # Not from the signal handler itself, which must take no lock.
            threading.Thread(target=self._gateway.feed.release_readers).start()

    def run(self) -> None:
        try:
            super().run()
        finally:
            self._gateway.close()

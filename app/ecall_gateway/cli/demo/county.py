"""The demo's recipients. One of them is a real webhook receiver, on loopback, which prints what it gets."""

import hmac
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import click

from ecall_gateway.cli.common import operator, printed
from ecall_gateway.formats import webhook
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.handover import recipients

_BY_TELEPHONE = {
    "Demo ambulance": ("+40210000961", []),
    "Demo fire, Călărași": ("+40242000981", ["Călărași"]),
    "Demo 112 Bulgaria": ("+35920000112", ["Bulgaria"]),
}


@contextmanager
def receiver(secret: str) -> Iterator[str]:
    """Gives its address."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body, given = self.rfile.read(int(self.headers["Content-Length"])), self.headers
            wanted = webhook.headers(secret, given["webhook-id"], int(given["webhook-timestamp"]), body)
            is_signed = hmac.compare_digest(wanted["webhook-signature"], given["webhook-signature"])
            if is_signed:
                message = json.loads(body)
                click.echo(
                    printed(f"Demo county dispatch got {message['type']} for case {message['data']['id']}.")
                )
            self.send_response(204 if is_signed else 401)
            self.end_headers()

        def log_message(self, *_arguments: object) -> None:
            """The demo's output has its own line for each message."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def add_recipients(site: Installation, url: str, secret: str) -> None:
    known = recipients.areas(site)
    sent_to = {"telephone": "+40210000900", "format": "json", "url": url, "password": secret}
    recipients.add(site, operator(), "Demo county dispatch", sent_to)
    for name, (telephone, areas) in _BY_TELEPHONE.items():
        if set(areas) <= set(known):
            recipients.add(site, operator(), name, {"telephone": telephone, "counties": areas})

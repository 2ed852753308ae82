"""A recipient's webhook receiver. It checks each signature with the Standard Webhooks project's library."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from ecall_gateway.services.handover import recipients
from tests.support.processes import free_port
from tests.support.site import TESTER

SECRET = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="


class Receiver:
    def __init__(self):
        self.port, self.status, self.headers = free_port(), 204, {}
        self.url = f"http://127.0.0.1:{self.port}/hook"
        # `attempts` has each POST's id and body, and `taken` those that it answered with success.
        self.attempts, self.taken = [], []
        self.gate = threading.Event()
        self.gate.set()
        self.start()

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = self.rfile.read(int(self.headers["Content-Length"])), receiver.status
                Webhook(SECRET).verify(body, dict(self.headers), json_parse=False)
                receiver.attempts.append((self.headers["webhook-id"], body))
                receiver.gate.wait(20)
                if status < 300:
                    receiver.taken.append((self.headers["webhook-id"], body))
                self.send_response(status)
                for header in receiver.headers.items():
                    self.send_header(*header)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.gate.set()
        self._server.shutdown()
        self._server.server_close()

    def messages(self):
        return [json.loads(body) for _, body in self.taken]

    def add_to(self, site, name="county", form="json", **more):
        add_recipient(site, name, format=form, url=self.url, password=SECRET, **more)


def add_recipient(site, name, **values):
    recipients.add(site.installation, TESTER, name, {"telephone": "0256 000 112", **values})

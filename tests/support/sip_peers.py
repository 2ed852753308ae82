"""A scripted vehicle or exchange for the SIP proxy, and an edge that can hang. All are on loopback."""

import re
import socket
import ssl
import threading
import time
import uuid
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.messages import msd
from tests.support.mlp import NUMBER
from tests.support.processes import eventually, free_port
from tests.support.sip import AUTOMATIC, MSD_TYPE

HOST = "127.0.0.1"
SDP = b"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 8\r\n"
MULTIPART = "Content-Type: multipart/mixed;boundary=b1\r\n"


def multipart(*parts):
    pieces = (
        f"--b1\r\nContent-Type: {kind}\r\nContent-ID: <p{n}@ivs>\r\n\r\n".encode() + content + b"\r\n"
        for n, (kind, content) in enumerate(parts)
    )
    return b"".join(pieces) + b"--b1--\r\n"


def _in_background(work, *arguments):
    def run():
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()


class Message:
    def __init__(self, data, transport, send=None):
        self.data, self.transport, self.send, self.at = data, transport, send, time.monotonic()
        head, _, self.body = data.partition(b"\r\n\r\n")
        self.start, *self.lines = head.decode().split("\r\n")

    def all(self, name):
        return [
            line.partition(":")[2].strip()
            for line in self.lines
            if line.lower().startswith(f"{name.lower()}:")
        ]

    def __getitem__(self, name):
        return self.all(name)[0]

    def reply(self, status, body=b"", more="Content-Type: application/sdp\r\n"):
        copied = "".join(
            f"{name}: {each}\r\n"
            for name in ("Via", "Record-Route", "From", "Call-ID", "CSeq")
            for each in self.all(name)
        )
        to = self["To"] + ";tag=callee" * ("tag=" not in self["To"])
        head = f"SIP/2.0 {status} Answer\r\n{copied}To: {to}\r\n{more * bool(body)}Content-Length: {len(body)}\r\n\r\n"
        self.send(head.encode() + body)


class Peer:
    """It answers the proxy's probes while `is_up`, and keeps every other message for the test."""

    def __init__(self, *, tcp=True):
        self.port, self.messages, self.probes, self.is_up = free_port(), [], [], True
        self.answers_with = None
        self._udp = socket.socket(type=socket.SOCK_DGRAM)
        self._udp.bind((HOST, self.port))
        self._sockets, self._connection = [self._udp], None
        _in_background(self._read_datagrams)
        if tcp:
            self._sockets.append(listener := socket.create_server((HOST, self.port)))
            _in_background(self._accept, listener)

    def close(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _read_datagrams(self):
        while (got := self._udp.recvfrom(65536))[0]:
            self._take(Message(got[0], "UDP", lambda data, to=got[1]: self._udp.sendto(data, to)))

    def _accept(self, listener):
        while True:
            self._sockets.append(connection := listener.accept()[0])
            _in_background(self._read_stream, connection)

    def _read_stream(self, connection):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection.makefile("rb") as stream:
            head = b""
            for line in stream:
                head += line
                if line == b"\r\n":
                    length = int(re.search(rb"Content-Length: *(\d+)", head)[1])
                    self._take(Message(head + stream.read(length), "TCP", connection.sendall))
                    head = b""

    def _take(self, message):
        if not message.start.startswith("OPTIONS"):
            self.messages.append(message)
            if self.answers_with and message.start.startswith("INVITE"):
                message.reply(self.answers_with, SDP * (self.answers_with == 200))
        elif self.is_up:
            message.reply(200)
            self.probes.append(message)

    def got(self, start, call=None):
        """`start` is a method or a status."""
        start = f"SIP/2.0 {start}" if isinstance(start, int) else start
        return [
            each
            for each in self.messages
            if each.start.startswith(start) and (not call or (each["Call-ID"], each["CSeq"].split()[0]) == (call["Call-ID"], call["CSeq"].split()[0]))
        ]  # fmt: skip

    def gets(self, start, call=None, seconds=20):
        return eventually(lambda: self.got(start, call), seconds)[0]

    def request(
        self,
        proxy,
        method,
        uri,
        body=b"",
        more="",
        *,
        transport="UDP",
        call_id=None,
        cseq=1,
        to=None,
        branch=None,
        hops=70,
    ):
        head = (
            f"{method} {uri} SIP/2.0\r\nVia: SIP/2.0/{transport} {HOST}:{self.port};branch={branch or 'z9hG4bK' + uuid.uuid4().hex}\r\n"
            f"From: <sip:anonymous@ivs.invalid>;tag=caller\r\nTo: {to or f'<{uri}>'}\r\nCall-ID: {call_id or uuid.uuid4().hex}\r\n"
            f"CSeq: {cseq} {method}\r\nMax-Forwards: {hops}\r\nContact: <sip:peer@{HOST}:{self.port}>\r\n"
            f"P-Asserted-Identity: <tel:{NUMBER}>\r\n{more}Content-Length: {len(body)}\r\n\r\n"
        )
        message = Message(head.encode() + body, transport)
        if transport == "UDP":
            self._udp.sendto(message.data, (HOST, proxy.port))
            return message
        if not self._connection:
            self._sockets.append(connection := socket.create_connection((HOST, proxy.port)))
            self._connection = connection
            _in_background(self._read_stream, connection)
        self._connection.sendall(message.data)
        return message

    def calls(self, proxy, uri="urn:service:sos", more="", **options):
        return self.request(proxy, "INVITE", uri, SDP, f"Content-Type: application/sdp\r\n{more}", **options)

    def ecalls(self, proxy, uri=AUTOMATIC, before=(), **options):
        body = multipart(("application/sdp", SDP), *before, (MSD_TYPE, msd()))
        return self.request(proxy, "INVITE", uri, body, MULTIPART, **options)

    def cancels(self, proxy, call):
        branch = call["Via"].partition("branch=")[2]
        self.request(proxy, "CANCEL", call.start.split()[1], call_id=call["Call-ID"], branch=branch)

    def sends_in_call(self, proxy, answer, callee, method, cseq, body=b"", more=""):
        routes = "".join(f"Route: {each}\r\n" for each in reversed(answer.all("Record-Route")))
        uri = f"sip:peer@{HOST}:{callee.port}"
        return self.request(
            proxy, method, uri, body, routes + more, call_id=answer["Call-ID"], cseq=cseq, to=answer["To"]
        )


class Edge:
    """It hands each post to `site`. While `state` is "hung" it never answers, and while it is a number it gives that status."""

    def __init__(self, site, state="up", certificate=None):
        self.state, self.posts, self._ended = state, [], threading.Event()
        edge = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                edge.posts.append(body := self.rfile.read(int(self.headers["Content-Length"])))
                status, content = edge.state, b""
                if status == "hung":
                    return edge._ended.wait()
                if status == "up":
                    answer = site.request(
                        "POST", self.path, data=body, headers={"Authorization": self.headers["Authorization"]}
                    )
                    status, content = answer.status_code, answer.content
                with suppress(OSError):
                    self.send_response(status)
                    self.send_header("Content-Length", str(len(content)))
                    self.end_headers()
                    self.wfile.write(content)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((HOST, 0), Handler)
        if certificate:
            (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate.path)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(certificate)}://{HOST}:{self._server.server_port}"
        _in_background(self._server.serve_forever, 0.05)

    def close(self):
        self._ended.set()
        self._server.shutdown()
        self._server.server_close()

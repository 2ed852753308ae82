"""Literal MLP, and a simulated location server."""

import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

NUMBER = "+40721000001"


def coord(lat, lon):
    return f"<coord><X>{lat}</X><Y>{lon}</Y></coord>"


def ring(*points):
    return f"<LinearRing>{''.join(coord(*point) for point in points)}</LinearRing>"


def circle(lat=45.75, lon=21.25, radius=500, more=""):
    return f"<CircularArea>{coord(lat, lon)}<radius>{radius}</radius>{more}</CircularArea>"


def arc(start, stop, inner="<inRadius>400</inRadius>", more=""):
    angles = f"<startAngle>{start}</startAngle><stopAngle>{stop}</stopAngle>"
    return f"<CircularArcArea>{coord(45.75, 21.25)}{inner}<outRadius>1000</outRadius>{angles}{more}</CircularArcArea>"


CIRCLE = circle()
_LINE = f"<LineString>{coord(45, 21)}{coord(45.1, 21.2)}</LineString>"
_POINT = f"<Point>{coord(45.75, 21.25)}</Point>"
SHAPES = {
    "point": _POINT,
    "circle": CIRCLE,
    "ellipse": f"<EllipticalArea>{coord(45.75, 21.25)}<angle>60</angle><semiMajor>900</semiMajor><semiMinor>200</semiMinor></EllipticalArea>",
    "arc": arc(60, 90),
    "polygon": f"<Polygon><outerBoundaryIs>{ring((45, 21), (46, 21), (46, 22), (45, 22))}</outerBoundaryIs><innerBoundaryIs>{ring((45.2, 21.2), (45.2, 21.4), (45.4, 21.3))}</innerBoundaryIs></Polygon>",
    "box": f"<Box>{coord(45, 21)}{coord(46, 22)}</Box>",
    "line": _LINE,
    "points": f"<MultiPoint>{_POINT * 2}</MultiPoint>",
    "lines": f"<MultiLineString>{_LINE * 2}</MultiLineString>",
    "areas": f"<MultiPolygon>{CIRCLE}{circle(46, 22)}</MultiPolygon>",
}
ADDRESS = "<caller_location><customer_name>Firma SRL</customer_name><Address_line1>Strada Școlii 1</Address_line1><postcode>300001</postcode></caller_location>"


def position(shape, number=NUMBER, time='<time utc_off="+0200">20260314092653</time>'):
    return f"<eme_pos><msid>{number.lstrip('+')}</msid><pd>{time}<shape>{shape}</shape><lev_conf>80</lev_conf></pd></eme_pos>"


def failed(resid, number=NUMBER):
    return f'<eme_pos><msid>{number.lstrip("+")}</msid><poserr><result resid="{resid}">x</result><time>20260314092653</time></poserr></eme_pos>'


def emerep(shape=CIRCLE, extension="", **options):
    return f'<emerep ver="3.2.0"><eme_event eme_trigger="EME_ORG">{position(shape, **options)}{extension}</eme_event></emerep>'


def eme_lia(content):
    return f'<?xml version="1.0"?><!DOCTYPE svc_result SYSTEM "MLP_SVC_RESULT_300.DTD"><svc_result ver="3.2.0"><eme_lia>{content}</eme_lia></svc_result>'


def eme_lir(user, password, msids=f"<msid>{NUMBER[1:]}</msid>", more=""):
    return f'<svc_init ver="3.2.0"><hdr><client><id>{user}</id><pwd>{password}</pwd></client></hdr><eme_lir><msids>{msids}</msids>{more}</eme_lir></svc_init>'


class LocationServer:
    """Answers every POST with `answer`, once `gate` is open."""

    def __init__(self, answer, *, status=200, certificate=None, client=None, trickle=False, charset=None):
        self.answer, self.requests = answer, []
        self.gate, self._closing = threading.Event(), threading.Event()
        self.gate.set()
        simulator = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                simulator.requests.append(self.rfile.read(int(self.headers["Content-Length"])))
                simulator.gate.wait(60)
                self.send_response(status)
                if charset:
                    self.send_header("Content-Type", f"text/xml; charset={charset}")
                self.end_headers()
                while trickle and not simulator._closing.wait(0.1):
                    self.wfile.write(b" ")
                self.wfile.write(simulator.answer.encode(charset or "utf-8"))

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate.path)
            if client:
                context.verify_mode = ssl.CERT_REQUIRED
                context.load_verify_locations(client.path)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if certificate else ''}://127.0.0.1:{self._server.server_port}/mlp"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self._closing.set()
        self.gate.set()
        self._server.shutdown()
        self._server.server_close()

"""The demo: a real server on a throwaway database, fed through its real endpoints."""

import itertools
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlencode

import click
import requests

from ecall_gateway.cli.common import operator, table
from ecall_gateway.cli.demo import county, example_map, history, samples
from ecall_gateway.cli.map import import_
from ecall_gateway.cli.serve import GUNICORN
from ecall_gateway.clients.tpsp import SERVICE_PATH, TpspClient
from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import SetupError
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats import webhook
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.filing import FilingGateway
from ecall_gateway.services.identity import accounts
from ecall_gateway.settings import load_settings

_ACCOUNTS = {
    "demo-tpsp": Role.TPSP,
    "demo-carrier": Role.CARRIER,
    "demo-pbx": Role.PBX,
    "dispatcher": Role.DISPATCHER,
    "admin": Role.ADMIN,
    "auditor": Role.AUDITOR,
}
_OPENING_EVENTS, _DIRECT_CRASH = 6, 4084
_CALLER = "+40709999999"


def run(
    bind: str | None, interval: float, seconds: float | None, maps: Sequence[str] = (), days: int = 0
) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    bind = bind or os.environ.get("ECALL_BIND") or _free_address()
    # Invented crashes must never reach a real database, so the settings that could name one are dropped.
    for name in ("DATABASE_URL", "PRODUCTION", "PUBLIC_URL", "ROLE", "MAP_FILE", "LDAP_URLS"):
        os.environ.pop(f"ECALL_{name}", None)
    secret = webhook.new_secret()
    with (
        tempfile.TemporaryDirectory(prefix="ecall-demo-") as folder,
        county.receiver(secret) as county_url,
        suppress(KeyboardInterrupt),
    ):
        os.environ.update(ECALL_DATA_DIR=folder, ECALL_BIND=bind)
        with closing(Installation(load_settings())) as site:
            logins = {name: accounts.create(site, operator(), name, role) for name, role in _ACCOUNTS.items()}
            county.add_recipients(site, county_url, secret)
        _import_map(maps, Path(folder))
        if days:
            _invent_history(days)
        log = Path(folder, "server.log")
        with log.open("wb") as output:
            server = subprocess.Popen(GUNICORN, stdout=output, stderr=output)
        try:
            url = f"http://{load_settings().addresses[0].replace('0.0.0.0', '127.0.0.1')}"
            _await(server, url, log)
            _perform(url, logins, folder, interval, time.monotonic() + (seconds or float("inf")))
        finally:
            server.terminate()
            server.wait()


def _import_map(maps: Sequence[str], folder: Path) -> None:
    arguments = list(maps) or ["--example", *map(str, example_map.write(folder))]
    import_.main(arguments, standalone_mode=False)


def _invent_history(days: int) -> None:
    with closing(FilingGateway(load_settings(spool_after_seconds=60))) as gateway:
        accounts.create(gateway, operator(), "demo-assist", Role.TPSP)
        gateway.start()
        count = history.invent(
            gateway, days, ["demo-tpsp", "demo-tpsp", "demo-assist"], Actor("dispatcher", "127.0.0.1")
        )
    click.echo(f"Invented {count} closed cases over {days} days.")


def _free_address() -> str:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", 8112))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def _await(server: subprocess.Popen[bytes], url: str, log: Path) -> None:
    deadline = time.monotonic() + 60
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(requests.RequestException):
            if requests.get(f"{url}/healthz", timeout=5).ok:
                return
        time.sleep(0.2)
    raise SetupError(f"The server did not start:\n{log.read_text()[-2000:]}")


def _events() -> Iterator[tuple[str, str]]:
    for number in itertools.count(1):
        began, test = clock.now(), number % 8 == 4
        yield f"{'test' if test else 'crash'} {number}", samples.crash(number, test=test, began=began)
        if number % 2:
            yield f"update of crash {number}", samples.crash(number, 2, began=began)


def _perform(url: str, logins: dict[str, str], folder: str, interval: float, end: float) -> None:
    tpsp, events = TpspClient(url), _events()

    def send_next() -> None:
        label, event = next(events)
        tpsp.log_in("demo-tpsp", logins["demo-tpsp"])
        click.echo(f"SendData, {label}: {str(tpsp.send(event).accepted).lower()}")

    for _ in range(_OPENING_EVENTS):
        send_next()
    report = samples.location_report(_CALLER, Point(45.5961, 25.5512), 900)
    sms = {"from": _CALLER, "text": samples.handset_report(Point(45.5983, 25.5547), 12)}
    for label, account, path, data in (
        ("NG eCall, a car that calls 112 itself", "demo-pbx", "ng-ecall", samples.invite(_DIRECT_CRASH)),
        (f"emerep, a mobile caller on {_CALLER}", "demo-carrier", "mlp", report.encode()),
        ("AML, from that caller's handset", "demo-carrier", "aml/sms", urlencode(sms).encode()),
    ):
        requests.post(f"{url}/{path}", data, auth=(account, logins[account]), timeout=15).raise_for_status()
        click.echo(f"{label}: stored")
    click.echo()
    table(
        [
            ["Dispatch console", f"{url}/console"],
            ["A TPSP calls", f"{url}/console/call?caller=00{samples.CALL_CENTRE[1:]}&sid=DEM0001"],
            ["A located caller", f"{url}/console/call?caller=00{_CALLER[1:]}"],
            ["Administration", f"{url}/admin"],
            ["SOAP service", f"{url}{SERVICE_PATH}?wsdl"],
            ["JSON API", f"{url}/api/v1/openapi.json"],
        ]
    )
    click.echo()
    table(
        [["LOGIN", "ROLE", "PASSWORD"], *([name, _ACCOUNTS[name], secret] for name, secret in logins.items())]
    )
    click.echo(f"\nAnother event follows every {interval:g} s. Ctrl-C stops the demo and deletes {folder}.")
    while time.monotonic() + interval < end:
        time.sleep(interval)
        send_next()
    time.sleep(max(0, end - time.monotonic()))

"""Debian's Kamailio, SIPp and Kannel, each on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress

from tests.support import needs
from tests.support.processes import eventually, free_port
from tests.support.site import PASSWORD

HOST = "127.0.0.1"


def listens(port):
    with suppress(OSError), socket.create_connection((HOST, port)):
        return True


class Daemon:
    def __init__(self, command, log, port=None):
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                list(map(str, command)),
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self.log = log
        if port:
            eventually(lambda: self.process.poll() is not None or listens(port))
            assert self.process.poll() is None, log.read_text()

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Kamailio(Daemon):
    """With the files of deploy/, and this test's addresses in place of the examples."""

    def __init__(self, folder, gateway_url, second_url=None, *, exchanges=(), edits=None, **defines):
        program, self.folder = needs.program("kamailio"), folder / "kamailio"
        self.port = free_port()
        self.exchange_port, second_port, *_ = *(each.port for each in exchanges), free_port(), free_port()
        shutil.copytree(needs.ROOT / "deploy/kamailio", self.folder)
        ours = {
            "192.0.2.20:5060": f"{HOST}:{self.port}",
            "192.0.2.21:5060": f"{HOST}:{self.exchange_port}",
            "192.0.2.22:5060": f"{HOST}:{second_port}",
            "/etc/kamailio": str(self.folder),
            "https://ecall.example": gateway_url,
            "https://ecall2.example": second_url or gateway_url,
            "CHANGE-ME": PASSWORD,
            **(edits or {}),
        }
        for path in self.folder.iterdir():
            text = path.read_text()
            for example, value in ours.items():
                text = text.replace(example, value)
            assert "192.0.2." not in text
            if path.name == "local.cfg":
                text += "".join(f"#!define {name} {json.dumps(value)}\n" for name, value in defines.items())
            path.write_text(text)
        command = [
            program,
            "-f",
            self.folder / "kamailio.cfg",
            "-DD",
            "-E",
            "-Y",
            self.folder,
            "-w",
            self.folder,
        ]
        super().__init__(command, self.folder / "log", self.port)

    def call(self, vehicle, exchange):
        """Returns all that the vehicle sent and got. The exchange would count each probe as a call, so it has no end."""

        def start(name, steps, port, *more):
            (self.folder / f"{name}.xml").write_text(
                f'<?xml version="1.0"?>\n<scenario name="{name}">{steps}</scenario>'
            )
            command = [
                needs.program("sipp"),
                "-sf",
                f"{name}.xml",
                "-timeout",
                30,
                "-timeout_error",
                "-nostdin",
            ]
            command += [
                "-i",
                HOST,
                "-bind_local",
                "-ci",
                HOST,
                "-mi",
                HOST,
                "-p",
                port,
                "-mp",
                free_port() & ~3,
            ]
            # A request can overtake another message in the proxy, which then sends it again.
            command += ["-default_behaviors", "all,-abortunexp"]
            command += ["-trace_msg", "-message_file", f"{name}.messages", *more]
            return Daemon(command, self.folder / f"{name}.log")

        sides = [start("exchange", exchange, self.exchange_port)]
        sides.append(start("vehicle", vehicle, free_port(), "-m", 1, f"{HOST}:{self.port}"))
        try:
            assert sides[1].process.wait(40) == 0, sides[1].log.read_text()[-1500:] + self.log.read_text()
        finally:
            for side in sides:
                side.close()
        return (self.folder / "vehicle.messages").read_text("latin-1")


class Kannel:
    """With the service of deploy/, bound to a scripted SMPP server."""

    def __init__(self, folder, gateway_url):
        programs = [needs.program(name) for name in ("bearerbox", "smsbox")]
        admin, boxes, self.smsc = free_port(), free_port(), free_port()
        service = (needs.ROOT / "deploy/kannel/aml.conf").read_text()
        url = gateway_url.replace("//", f"//orange:{PASSWORD.replace(' ', '')}@")
        (config := folder / "kannel.conf").write_text(f"""group = core
admin-port = {admin}
admin-interface = {HOST}
admin-password = unused
smsbox-port = {boxes}
smsbox-interface = {HOST}

group = smsc
smsc = smpp
host = {HOST}
port = {self.smsc}
transceiver-mode = true
smsc-username = test
smsc-password = test
system-type = test

group = smsbox
bearerbox-host = {HOST}

{service.replace("https://orange:CHANGE-ME@ecall.example", url)}""")
        self._listener = socket.create_server((HOST, self.smsc))
        self._daemons = [Daemon([programs[0], config], folder / "bearerbox.log", boxes)]
        self._daemons.append(Daemon([programs[1], config], folder / "smsbox.log"))
        self._listener.settimeout(20)
        self._link, _ = self._listener.accept()
        bind = self._link.recv(1024)
        self._send(0x80000009, bind[12:16], b"smsc\0")

    def _send(self, command, sequence, body):
        self._link.sendall((16 + len(body)).to_bytes(4) + command.to_bytes(4) + bytes(4) + sequence + body)

    def deliver(self, sender, payload, *, is_data=False):
        """As SMPP's deliver_sm. A data SMS has a port header, and is marked as 8-bit."""
        payload = b"\x06\x05\x04\x23\x28\0\0" * is_data + payload
        addresses = b"\0\1\1" + sender.lstrip("+").encode() + b"\0\0\0" + b"114\0"
        options = bytes([0x40 * is_data, 0, 0, 0, 0, 0, 0, 4 * is_data, 0, len(payload)])
        self._send(5, os.urandom(3).rjust(4, b"\0"), addresses + options + payload)

    def close(self):
        for each in (*self._daemons, self._link, self._listener):
            each.close()

"""`subscribers sync`, with a real OpenSSH server and a real SMTP server on loopback."""

import email
import email.policy
import getpass
import os
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

from ecall_gateway.clients import sftp
from ecall_gateway.store import tables
from ecall_gateway.store.location import register
from tests.support import needs
from tests.support.processes import eventually, free_port
from tests.support.register import GYOR, PECS, delimited, fixed, polish
from tests.support.server import COMMAND


def towns(site, *numbers):
    with site.gateway.database.read() as connection:
        return [
            address.lines[0]
            for number in numbers
            for _, address in register.holders(connection, ["+" + number])
        ]


@pytest.fixture
def inbox(monkeypatch, environment):
    received = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    controller = Controller(Handler(), hostname="127.0.0.1", port=free_port())
    controller.start()
    monkeypatch.setenv("ECALL_SMTP_URL", f"smtp://127.0.0.1:{controller.port}")
    yield received
    controller.stop()


def upload(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    os.utime(path, (0, 0))


def test_the_hungarian_folders_response_files_and_e_mail(cli, site, inbox, tmp_path):
    root = tmp_path / "telekom"
    site.add("telekom", "carrier")
    cli("carrier", "set", "telekom", "--folder", root, "--mail-to", "ksa@carrier.example")
    loaded = fixed(PECS, GYOR).encode("iso-8859-2")
    upload(root / "S901260314080000", loaded)
    upload(root / "Törlendők/S901260314090000", delimited(PECS).encode())
    upload(root / "S901260314100000", b"901;x;;;;;;;")
    upload(root / "S901260314110000.part", b"half")
    (root / "S901260314120000").write_text("still being uploaded")
    (root / "S901260314130000").symlink_to(root / "S901260314110000.part")

    cli("subscribers", "sync", status=1)
    assert towns(site, GYOR[1], PECS[1]) == ["Győr"]
    assert sorted(path.name[10:] for path in root.glob("S*")) == ["110000.part", "120000", "130000"]
    assert sorted(path.name[10:] for path in (root / "Feldolgozott").iterdir()) == [
        "080000",
        "090000.torles",
        "100000",
    ]
    assert 'Line 1: The MSID "x"' in (root / "Válaszok/S901260314100000.valasz").read_text()
    assert [(mail["To"], mail["Subject"][10:]) for mail in inbox] == [
        ("ksa@carrier.example", s) for s in ("080000: OK", "090000: OK", "100000: ERROR")
    ]
    assert [[part.get_content() for part in mail.iter_attachments()] for mail in inbox] == [[loaded], [], []]
    assert "No file is waiting" in cli("subscribers", "sync").stdout


def test_a_mail_server_that_is_down_loses_no_data(cli, site, tmp_path, monkeypatch):
    monkeypatch.setenv("ECALL_SMTP_URL", f"smtp://127.0.0.1:{free_port()}")
    site.add("telekom", "carrier")
    cli("carrier", "set", "telekom", "--folder", tmp_path, "--mail-to", "ksa@carrier.example")
    upload(tmp_path / "S901260314080000", delimited(GYOR).encode())
    cli("subscribers", "sync", status=1)
    assert towns(site, GYOR[1]) == ["Győr"] and "could not be sent" in site.rows(tables.imports)[0].report


@pytest.fixture
def sshd(request, tmp_path):
    subsystem = getattr(request, "param", "internal-sftp -R")
    program, port = needs.program("sshd"), free_port()
    for name in ("host", "client"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name], check=True)
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    (tmp_path / "sshd.conf").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nAuthorizedKeysFile {tmp_path}/client.pub\nPidFile none\n"
        "StrictModes no\nPasswordAuthentication no\nKbdInteractiveAuthentication no\nDisableForwarding yes\n"
        f"Subsystem sftp internal-sftp\nForceCommand {subsystem}\n"
    )
    process = subprocess.Popen([program, "-D", "-e", "-f", tmp_path / "sshd.conf"])

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    eventually(listens)
    yield f"sftp://{getpass.getuser()}@127.0.0.1:{port}{tmp_path}/out"
    process.terminate()
    process.wait()


def test_polish_files_over_sftp_with_a_pinned_host_key(cli, site, sshd, tmp_path):
    site.add("plus", "carrier")
    for name, town in (
        ("20260314_10.txt", "last"),
        ("20260314_9.txt", "second"),
        ("20260314_FULL_x.txt", "first"),
        ("20260315_1.txt.tmp", "no"),
        ("20260315_tmp.txt", "no"),
    ):
        upload(tmp_path / "out" / f"Plus_{name}", polish(("48600000001", town)).encode())
    cli(
        "carrier",
        "set",
        "plus",
        "--sftp-url",
        sshd,
        "--sftp-key-file",
        tmp_path / "client",
        "--sftp-host-key",
        (tmp_path / "client.pub").read_text(),
    )
    assert "host key" in cli("subscribers", "sync", status=1).stderr
    assert site.rows(tables.imports) == []

    cli("carrier", "set", "plus", "--sftp-host-key", "[127.0.0.1]:22 " + (tmp_path / "host.pub").read_text())
    cli("subscribers", "sync")
    assert [row.file_name[14:] for row in site.rows(tables.imports)] == ["FULL_x.txt", "9.txt", "10.txt"]
    assert towns(site, "48600000001") == ["last"]
    assert "No file is waiting" in cli("subscribers", "sync").stdout
    assert "PRIVATE" not in cli("carrier", "show", "plus").stdout


@pytest.mark.parametrize(
    "sshd", ["cat > /dev/null", "echo Welcome to our server; cat"], indirect=True, ids=["silent", "chatty"]
)
def test_a_broken_sftp_subsystem_stops_no_other_carrier(cli, site, sshd, tmp_path, monkeypatch):
    monkeypatch.setattr(sftp, "_SECONDS", 2)
    for name in ("a-plus", "b-telekom"):
        site.add(name, "carrier")
    host_key = (tmp_path / "host.pub").read_text()
    cli(
        "carrier",
        "set",
        "a-plus",
        "--sftp-url",
        sshd,
        "--sftp-key-file",
        tmp_path / "client",
        "--sftp-host-key",
        host_key,
    )
    upload(tmp_path / "in/S901260314080000", delimited(GYOR).encode())
    cli("carrier", "set", "b-telekom", "--folder", tmp_path / "in")
    assert "SFTP from 127.0.0.1 failed" in cli("subscribers", "sync", status=1).stderr
    assert towns(site, GYOR[1]) == ["Győr"]


def test_an_import_killed_midway_leaves_the_old_data_whole(cli, site, tmp_path):
    site.add("telekom", "carrier")
    upload(old := tmp_path / "S901260314080000", delimited(GYOR).encode())
    cli("subscribers", "import", old, "--account", "telekom")
    rows = [("901", str(3696000001 + n), "Eger", *GYOR[3:]) for n in range(60_000)]
    upload(new := tmp_path / "S901260315080000", delimited(*rows).encode())

    def has_begun():
        with site.gateway.database.read() as connection:
            return register.rows_of(connection, 2, "", 1)

    with subprocess.Popen([*COMMAND, "subscribers", "import", new, "--account", "telekom"]) as process:
        eventually(has_begun, 100)
        process.kill()
    assert towns(site, GYOR[1], "3696000002") == ["Győr"]
    upload(new, delimited(*rows[:2]).encode())
    cli("subscribers", "import", new, "--account", "telekom")
    assert towns(site, GYOR[1], "3696000002", "3696000003") == ["Eger", "Eger"]
    assert ([row.state for row in site.rows(tables.imports)], len(site.rows(tables.subscribers))) == (
        ["loaded", "abandoned", "loaded"],
        2,
    )


def test_the_last_delivered_wins_and_odd_neighbours_stop_nothing(cli, site, sshd, tmp_path):
    site.add("plus", "carrier")
    out, host_key = tmp_path / "out", (tmp_path / "host.pub").read_text()
    for delivered, (name, town) in enumerate((("out/Plus_20260314_7.txt", "first"), ("linked", "last"))):
        upload(tmp_path / name, polish(("48600000001", town)).encode())
        os.utime(tmp_path / name, (1_773_000_000 + delivered,) * 2)
    (out / "Plus_20260314_1.txt").symlink_to(tmp_path / "linked")
    (out / os.fsdecode("Objaśnienia.pdf".encode("iso-8859-2"))).touch()
    link = ("--sftp-url", sshd, "--sftp-key-file", tmp_path / "client", "--sftp-host-key", host_key)
    cli("carrier", "set", "plus", *link)
    cli("subscribers", "sync")
    assert towns(site, "48600000001") == ["last"]

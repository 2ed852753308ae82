"""A short working life of a gateway under real gunicorn, which ends during a database outage."""

import sqlite3
import subprocess
from contextlib import closing
from datetime import timedelta

import pyotp
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ecall_gateway.domain import clock
from ecall_gateway.domain.receipt import Outcome, Receipt, first_id_at
from ecall_gateway.store import tables
from tests.support import maps, needs, sip
from tests.support.certificates import Certificate
from tests.support.messages import cap, envelope, msd, operation
from tests.support.mlp import ADDRESS, SHAPES, LocationServer, circle, eme_lia, emerep, failed, position
from tests.support.processes import eventually
from tests.support.register import GYOR, PECS, delimited, polish
from tests.support.server import COMMAND
from tests.support.site import PASSWORD

NEW_PASSWORD = "the password after rotation"
LINK_PASSWORD = "for the location server & no one else"
PULLED, ABSENT, PULLED_IN_OUTAGE = "+40722000001", "+40722000002", "+40722000003"
PUSHED = {f"+407230000{n:02}": shape for n, shape in enumerate(SHAPES.values())}
MOVING, VAGUE = "+40724000001", "+40724000002"
HUNGARIAN_MOBILE = "+36301234567"
DIRECT, BY_SMS, BY_HTTPS, UNCLAIMED = (f"+4072500000{n}" for n in range(1, 5))
REGISTERED = ["+" + number for number in (GYOR[1], PECS[1], "3696000003", "48600000001", "48600000002")]
NUMBERS = [PULLED, ABSENT, PULLED_IN_OUTAGE, *PUSHED, MOVING, VAGUE, HUNGARIAN_MOBILE, *REGISTERED]
NUMBERS += [DIRECT, BY_SMS, BY_HTTPS]
# With ERA-GLONASS crash data: a severity, a fault, an impact and a coordinate system.
ERA_MSD = (
    b"0330501A03AE3A69CA8000000000000008291B4DA86DEC4C14900428DAFC04A4090040700010180820103BC5A20000311400"
)


def command(*arguments, input=None, status=0):
    result = subprocess.run([*COMMAND, *map(str, arguments)], input=input, capture_output=True, text=True)
    assert result.returncode == status, result.stderr


def example(name):
    return (needs.EXAMPLES / f"{name}.xml").read_text()


def crash(number, update_no=1, **changes):
    vin = f"WVWDEM{number:011}"
    own = {
        "VIN": vin,
        "TPS_ECALL_UID": vin + "1773473213",
        "TPS_ECALL_SID": f"DEM{number:04}",
        "VEH_PHONE_NUM": f"+407210000{number:02}",
    }
    return cap(f"{number}-{update_no}", **{**own, **changes})


def hungarian(server, path, name, **fields):
    answer = server.request(
        "POST", path, data=envelope(operation(name, **fields)), auth=("telekom", PASSWORD)
    )
    assert ">OK" in answer.text, answer.text


def etsi_message(server, request_id):
    hungarian(
        server, "/esr", "SendEtsiMessage", Ver="3.2.0", req_id=request_id, Time="2026-03-14T12:00:00Z", sk_d="901",
        sk_s="901", Bnr="112", Msid=HUNGARIAN_MOBILE[1:], Type="international", Address_line1="Győr", postcode="9021",
    )  # fmt: skip


def post(server, path, **body):
    answer = server.api(path, body)
    assert answer.ok, answer.text
    return answer.json()


def play(server, scratch):
    """Returns what the users still hold afterwards."""
    with closing(LocationServer("")) as gmlc:
        held = open_accounts(server, gmlc)
        link_with_every_setting(scratch)
        command("map", "import", *maps.written(scratch))
        handle_cases(server)
        handle_cases_of_other_kinds(server)
        load_register(server, scratch)
        locate_callers(server, gmlc)
        held["ended_header"] = log_out(server, "desk1")
        eventually(lambda: len(server.rows(tables.tallies)) > 1, 150)
        spool_every_kind_of_call(server, gmlc)
    return held


def open_accounts(server, gmlc):
    for name, role, options in (
        ("opel", "tpsp", ["--organisation", "Asistență SRL", "--voice-number", "0210000112", "--sender", "TPSP_DEMO"]),
        ("newcomer", "tpsp", ["--onboarding", "--contact", "ops@newcomer.example"]),
        ("retired", "tpsp", []),
        ("remote", "tpsp", ["--network", "192.0.2.0/24", "--certificate", "ab" * 32]),
        ("orange", "carrier", ["--number-prefix", "+4072"]),
        ("telekom", "carrier", ["--country", "HU", "--operator-code", "901", "--stop-angle-is-bearing"]),
        ("plus", "carrier", ["--country", "PL", "--network", "198.51.100.0/24", "--known-by-network"]),
        ("desk1", "dispatcher", []),
        ("root", "admin", []),
        ("inspector", "auditor", []),
        ("exchange", "pbx", []),
    ):  # fmt: skip
        command("account", "add", name, "--role", role, "--password-stdin", *options, input=PASSWORD)
    command("account", "disable", "retired")
    link = ["--location-server", gmlc.url, "--client-id", "psap", "--mail-to", "noc@carrier.example"]
    command("carrier", "set", "orange", *link, "--client-password-file", "-", input=LINK_PASSWORD)

    # A token from before both rotations, which must outlive them.
    token = server.token
    command("account", "rotate", "opel", "--overlap", "48h", "--password-stdin", input=NEW_PASSWORD)
    command("key", "rotate", "partners")

    [secret] = server.enter("root", "admin").page("/account").xpath("//*[@name='secret']/@value")
    enrolled = server.submit("/account/totp", current=PASSWORD, secret=secret, code=pyotp.TOTP(secret).now())
    assert enrolled.status_code == 303
    return {"tpsp_token": token, "staff_header": server.bearer, "totp_secret": secret}


def link_with_every_setting(scratch):
    """Never used: nothing is synced, and it has no location server."""
    certificate, key = Certificate(scratch / "psap.pem"), Ed25519PrivateKey.generate()
    (scratch / "ca.pem").write_text(certificate.public)
    (scratch / "sftp.key").write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.OpenSSH, serialization.NoEncryption()
        )
    )
    host_key = key.public_key().public_bytes(
        serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
    )
    command(
        "carrier", "set", "plus", "--server-ca-file", scratch / "ca.pem", "--client-certificate-file", certificate.path,
        "--sftp-url", "sftp://psap@sftp.invalid/out", "--sftp-host-key", host_key.decode(),
        "--sftp-key-file", scratch / "sftp.key", "--sftp-password-file", "-",
        "--folder", "/srv/upload/plus", "--file-encoding", "utf-8", input=LINK_PASSWORD,
    )  # fmt: skip


def handle_cases(server):
    def act(case_id, action, **body):
        post(server, f"/cases/{case_id}/{action}", seq=server.case(case_id)["alert_seq"], **body)

    server.send_all(example("insert"))
    act(1, "acknowledge")
    server.send_all(example("update"), example("update"))
    act(1, "notes", text="Echipaj SMURD trimis.\n<b>=2 răniți</b> 🚑")

    server.send_all(crash(2), crash(2, 2, msg_type="Cancel"))
    act(2, "close", outcome="withdrawn")

    server.send_all(crash(3, circle="45.751,21.25 30"))
    act(3, "close", outcome="duplicate")
    act(3, "reopen")
    post(server, f"/calls/{post(server, '/calls', caller='0210000112', sid='DEM0003')['id']}/link", case_id=3)

    server.send_all(
        crash(4, circle="", VEH_PASS_NUM="many", VEH_PHONE_NUM="", area="Iași"),
        crash(5, status="Test"),
        crash(
            6, circle="47.16,27.58 0", msd=(needs.EXAMPLES / "msd.hex").read_bytes(), VIN="", TPS_ECALL_UID=""
        ),
    )
    act(6, "close", outcome="dispatched")
    assert server.send(crash(7), server.get_acces("newcomer")).accepted
    # What no other event has, so that every stored field is pinned with a value.
    tsd = b"<TSD><vin>WVWDEM00000000011</vin><callback>0210000112</callback><msisdn>0721000011</msisdn><msd>%b</msd></TSD>"
    full = crash(
        11, 2, circle="44.32,23.8 0", references="TPSP_DEMO,11-1,2026-03-14T09:26:55+02:00", tsd=tsd % ERA_MSD
    )
    server.send_all(
        crash(11, circle="44.32,23.8 0"),
        full.replace("</headline>", "</headline><description>Fum</description>"),
    )
    assert not server.send("<alert/>").accepted and not server.get_acces("opel", "a wrong guess")


def handle_cases_of_other_kinds(server):
    """Case 9 is on the imported map, 10 is an NG eCall, and 11 is from a day whose statistics are final."""
    lorry = {"ADDITIONAL_DATA": "Șofer încarcerat. ADR UN1005", "PLATE": "B 112 ADR"}
    tsd = b"<TSD><injured>2</injured><trapped>true</trapped></TSD>"
    server.send_all(
        crash(12, **maps.eastbound(3000)),
        crash(12, 2, **maps.eastbound(3000), **lorry, tsd=tsd).replace(
            "</headline>", "</headline><instruction>Approach from upwind.</instruction>"
        ),
        crash(12, 3, **maps.eastbound(3000)),
    )
    post(server, "/cases/9/acknowledge", seq=server.case(9)["alert_seq"])
    ng_ecall(server, sip.request(sender=DIRECT, location=sip.pidf()))
    earlier = clock.now() - timedelta(days=2)
    body, name = crash(13, circle="44.43,26.1 0").encode(), first_id_at(earlier) + "0" * 18
    server.installation.spool.add(
        Receipt("SendData", Outcome.STORED, "127.0.0.1", "opel", body=body, id=name, received_at=earlier)
    )
    eventually(lambda: server.api("/cases/11").ok)
    handsets_report(server, 12)
    assert server.request("POST", "/aml", data=sip.form(number=UNCLAIMED)).ok
    for number in (BY_SMS, BY_HTTPS):
        post(server, "/calls", caller=number)
        eventually(
            lambda number=number: any(each["source"].startswith("aml") for each in server.locations(number))
        )


def ng_ecall(server, message):
    assert server.request("POST", "/ng-ecall", data=message, auth=("exchange", PASSWORD)).ok


def handsets_report(server, radius):
    text = {"from": BY_SMS, "text": sip.sms(radius=radius)}
    assert server.request("GET", "/aml/sms", params=text, auth=("orange", PASSWORD)).ok
    assert server.request("POST", "/aml", data=sip.form(number=BY_HTTPS, radius=radius)).ok


def log_out(server, name):
    header = server.bearer_of(name, "dispatcher")
    assert server.request("POST", "/api/v1/logout", headers=header).ok
    return header


def load_register(server, scratch):
    full = polish(("48600000001", "Łódź"), ("48600000002", "Kraków"))
    full = full.replace("</msid>", f"</msid><pd><shape>{circle(51.76, 19.46)}</shape></pd>", 1)
    for name, account, content, status in (
        ("S901260314080000", "telekom", delimited(GYOR, PECS), 0),
        ("S901260315080000", "telekom", "901;no number;Győr;;;;;;\n", 1),
        ("Operator_20260314_FULL_1.txt", "plus", full, 0),
        ("Operator_20260315_DIFF_1.txt", "plus", polish(("48600000002", "")), 0),
    ):  # fmt: skip
        (scratch / name).write_text(content)
        command("subscribers", "import", scratch / name, "--account", account, status=status)
    hungarian(server, "/ksa", "InsertModify", sk="901", msid="3696000003", address_line1="Eger")


def locate_callers(server, gmlc):
    for number, shape in PUSHED.items():
        assert server.push(emerep(shape, ADDRESS, number=number)).ok
    measured = "<alt>91</alt><speed>13.5</speed><direction>270</direction><lev_conf>"
    assert server.push(emerep(number=MOVING).replace("<lev_conf>", measured)).ok
    assert server.push(emerep(circle(radius="wide"), number=VAGUE)).ok
    etsi_message(server, "1")
    for number, answer in ((PULLED, position(SHAPES["arc"], PULLED)), (ABSENT, failed(5, ABSENT))):
        gmlc.answer = eme_lia(answer)
        post(server, "/calls", caller=number, routing_number="C901112")
        eventually(lambda number=number: server.locations(number))
    for number in REGISTERED:
        post(server, "/calls", caller=number)


def spool_every_kind_of_call(server, gmlc):
    gmlc.answer, asked = eme_lia(position(SHAPES["ellipse"], PULLED_IN_OUTAGE)), len(gmlc.requests)
    gmlc.gate.clear()
    post(server, "/calls", caller=PULLED_IN_OUTAGE)
    eventually(lambda: len(gmlc.requests) > asked)
    data = server.installation.settings.data_dir
    with closing(sqlite3.connect(data / "gateway.sqlite3", timeout=30)) as outage:
        outage.execute("BEGIN IMMEDIATE")
        gmlc.gate.set()
        eventually(lambda: list(data.glob("spool/*.call")))

        # A new crash, an update, a Cancel, a retry of a stored event, and one from a provider in onboarding.
        server.send_all(
            crash(8, circle="46.77,23.6 0"), crash(3, 2, VEH_PASS_NUM="4"), example("cancel"), crash(2)
        )
        assert server.send(crash(9), server.get_acces("newcomer")).accepted
        assert not server.send("not XML").accepted

        number, shape = next(iter(PUSHED.items()))
        assert server.push(emerep(shape, ADDRESS, number=number)).ok  # A copy of a stored report.
        latin = emerep(extension=ADDRESS.replace("Strada Școlii", "Śląska"), number=number).encode(
            "iso-8859-2"
        )
        label = {"Content-Type": "text/xml; charset=ISO-8859-2"}
        assert server.request("POST", "/mlp", data=latin, auth=("orange", PASSWORD), headers=label).ok
        etsi_message(server, "1")
        etsi_message(server, "2")
        hungarian(server, "/ksa", "InsertModify", sk="901", msid=GYOR[1], address_line1="Gödöllő")
        hungarian(server, "/ksa", "DeleteRekord", sk="901", msid=PECS[1])

        ng_ecall(server, sip.request("INFO", cseq=2, sender=DIRECT, data=msd(message_id=2, occupants=5)))
        handsets_report(server, 8)
        work_without_the_database(server, data)

        assert not server.get_acces("retired") and not server.send(crash(10), "forged").accepted
        assert server.soap(b"<broken").status_code == 500
        # More denials than are journalled singly, so that stopping writes their summary.
        for _ in range(30):
            server.send("", "forged")
        server.http.close()
        server.process.terminate()
        server.process.wait(60)


def work_without_the_database(server, data):
    """Each kind of action that a console node keeps, on a stored case and on a queued one."""
    [queued] = [case for case in server.queued() if case["seq_no"] == "8"]
    for case in (queued, server.case(3), server.case(4)):
        path = f"/cases/{case['id'] or case['queued_id']}"
        post(server, f"{path}/acknowledge", seq=case["alert_seq"])
        post(server, f"{path}/notes", text=f"Notă fără bază de date, {case['seq_no']}")
    call = post(server, "/calls", caller="0210000112", sid="DEM0008")
    post(server, f"/calls/{call['id']}/link", case_id=queued["queued_id"])
    post(server, "/alarms/silence", key=server.alarm("database_down")["key"])
    eventually(lambda: len(list(data.glob("lifeline/*/*.call"))) == len(list(data.glob("spool/*.call"))))

import base64
import zipfile

import pytest

from ecall_gateway.domain.errors import Conflict
from ecall_gateway.services.reporting import person
from ecall_gateway.store import tables
from tests.support.messages import NAMELESS, PARAMETERS, SECOND, VIN, cap, msd, with_blocks
from tests.support.mlp import NUMBER, emerep
from tests.support.processes import eventually
from tests.support.register import GYOR, PECS, fixed
from tests.support.site import TESTER

ALL_BUT_AUDIT = [table for table in tables.metadata.sorted_tables if table is not tables.audit]


def close(site, case_id):
    site.api(f"/cases/{case_id}/close", {"seq": site.case(case_id)["alert_seq"], "outcome": "other"})


def exported(cli, subject, folder):
    cli("person", "export", subject, folder / "person.zip")
    with zipfile.ZipFile(folder / "person.zip") as archive:
        return b"".join(archive.read(name) for name in archive.namelist()).decode()


@pytest.fixture
def held(site):
    """One person's case, refused message, location and call; and another's case with a note about them."""
    site.add("orange", "carrier")
    site.send_all(cap(), cap("2-1", TPS_ECALL_UID="", **SECOND))
    site.send(f"<order>{NUMBER} {VIN}</order>")
    alarm = site.alarm("events_refused")
    site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]})
    # The alarm quotes the message, and its row for v_alarms goes a moment after it.
    eventually(lambda: VIN not in site.dump(tables.alarms))
    site.push(emerep())
    site.api("/calls", {"caller": NUMBER})
    site.api("/cases/2/notes", {"text": "A witness: (0721)\xa0000 001."})
    return site


@pytest.mark.parametrize("spelling", [NUMBER, "0721 000 001"])
def test_only_the_audit_trail_keeps_an_erased_number(held, cli, spelling):
    for case_id in (1, 2):
        close(held, case_id)
    before = held.dump(tables.cases, tables.journal, tables.locations)
    assert "Closed cases: 1" in cli("person", "erase", spelling, "--dry-run").output
    cli("person", "erase", spelling, input="n\n", status=1)
    assert held.dump(tables.cases, tables.journal, tables.locations) == before
    cli("person", "erase", spelling, "--yes")
    assert NUMBER[3:] not in held.dump(*ALL_BUT_AUDIT)
    assert [case["id"] for case in held.cases(status="all")] == [2]
    assert held.case(2)["actions"][0]["text"] == "A witness: ([erased]."
    assert [row.subject for row in held.rows(tables.audit) if row.action == "person.erased"] == [NUMBER]


def test_a_vin_goes_with_its_cases_and_messages_and_names_the_number(held, cli):
    close(held, 1)
    assert NUMBER in cli("person", "erase", VIN.lower(), "--yes").output
    assert VIN not in held.dump(*ALL_BUT_AUDIT) and len(held.cases()) == 1


def test_an_open_case_keeps_everything(held, cli):
    watched = (tables.cases, tables.events, tables.journal, tables.locations, tables.calls, tables.actions)
    before = held.dump(*watched)
    assert "Open cases, which are spared: 1" in cli("person", "erase", NUMBER, "--yes").output
    assert held.dump(*watched) == before


def test_the_export_has_all_of_it_and_nobody_elses_case(held, cli, tmp_path):
    everything = exported(cli, NUMBER, tmp_path)
    assert all(each in everything for each in (cap(), f"<order>{NUMBER}", emerep(), "A witness"))
    assert SECOND["VIN"] not in everything


def test_the_register_is_searched_too(site, cli, tmp_path):
    site.add("telekom", "carrier", country="HU")
    (file := tmp_path / "S901260314080000").write_bytes(fixed(GYOR, PECS).encode())
    cli("subscribers", "import", file, "--account", "telekom")
    cli("person", "erase", f"+{GYOR[1]}", "--yes")
    assert [row.number for row in site.rows(tables.subscribers)] == [f"+{PECS[1]}"]


@pytest.mark.parametrize("subject", ["", "112", "%", "UU100000000000000", "+40211234567"])
def test_what_names_no_one_person_is_refused(site, cli, subject):
    site.add("assist", "tpsp", voice_numbers=["+40211234567"])
    site.send_all(cap())
    close(site, 1)
    cli("person", "erase", subject, "--yes", status=1)
    assert site.case()["sid"] == PARAMETERS["TPS_ECALL_SID"]


def test_a_call_that_may_be_in_progress_keeps_its_location(site, cli):
    site.add("orange", "carrier")
    site.push(emerep())
    site.api("/calls", {"caller": NUMBER})
    assert "may be in progress" in cli("person", "erase", NUMBER, "--yes").output
    assert len(site.locations(NUMBER)) == 1


def test_a_refusal_that_nobody_has_dealt_with_stays(site, cli):
    site.send(f"<crash>{NUMBER} is on fire</crash>")
    assert "nobody has dealt with" in cli("person", "erase", NUMBER, "--yes").output
    assert site.alarm("events_refused") and NUMBER in site.dump(tables.journal)


def test_a_line_that_two_vehicles_give_for_calling_back_is_a_providers(held, cli):
    assert "provider's line" in cli("person", "find", PARAMETERS["TPSP_CALLBACK_NUM"], status=1).output


@pytest.mark.parametrize("numbers", [(NUMBER, SECOND["VEH_PHONE_NUM"]), (SECOND["VEH_PHONE_NUM"], NUMBER)])
def test_a_message_about_two_vehicles_goes_with_the_last_of_them(site, cli, tmp_path, numbers):
    site.send_all(with_blocks(cap(), cap(TPS_ECALL_UID="", **SECOND)))
    for case_id in (1, 2):
        close(site, case_id)
    assert numbers[1] not in exported(cli, numbers[0], tmp_path)
    assert "which stay: " in cli("person", "erase", numbers[0], "--yes").output
    assert numbers[1] in site.dump(tables.journal)
    cli("person", "erase", numbers[1], "--yes")
    assert "+4072100000" not in site.dump(*ALL_BUT_AUDIT)


def test_a_witnesss_call_is_the_witnesss(site, cli, tmp_path):
    site.send_all(cap())
    site.api(f"/calls/{site.api('/calls', {'caller': '+40721000013'}).json()['id']}/link", {"case_id": 1})
    close(site, 1)
    assert "721000013" not in exported(cli, NUMBER, tmp_path)
    cli("person", "erase", NUMBER, "--yes")
    assert [row.caller for row in site.rows(tables.calls)] == ["+40721000013"]


@pytest.mark.parametrize(
    "carried",
    [
        msd().hex(),
        msd().hex(":"),
        ", ".join(f"0x{byte:02X}" for byte in msd()),
        f"Crash on A1 {msd().hex()}\nDana",
        base64.encodebytes(bytes(50) + VIN.encode()).decode().replace("\n", "&#xd;&#10;"),
        base64.b64encode(f"<TSD><msd>{msd().hex()}</msd></TSD>".encode()).decode(),
        base64.b64encode(b"<a><b>%s</b></a>" % base64.b64encode(msd())).decode(),
        "<isowmi>UU1</isowmi><isovds>DEM000</isovds><isovisModelyear>0</isovisModelyear>"
        "<isovisSeqPlant>0000001</isovisSeqPlant>",
        base64.encodebytes(msd()).decode(),
        base64.encodebytes(f"<TSD><vin>{VIN}</vin><make>Dacia</make></TSD>".encode()).decode(),
    ],
    ids=lambda carried: carried[:12],
)
def test_a_vin_that_a_refused_message_holds_only_encoded_is_erased(site, cli, carried):
    assert not site.send(f"<order><data>{carried}</data></order>").accepted and VIN not in carried
    alarm = site.alarm("events_refused")
    site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]})
    cli("person", "erase", SECOND["VIN"], "--yes")
    assert carried[:40] in site.dump(tables.journal)
    cli("person", "erase", VIN, "--yes")
    assert carried[:40] not in site.dump(tables.journal)


def test_a_refused_message_about_two_nameless_vehicles_is_in_no_export(site, cli, tmp_path):
    one, other = (cap(**NAMELESS | {"VEH_PHONE_NUM": each}) for each in (NUMBER, SECOND["VEH_PHONE_NUM"]))
    assert not site.send(with_blocks(one, other).replace("alert", "alarm")).accepted
    assert SECOND["VEH_PHONE_NUM"] not in exported(cli, NUMBER, tmp_path)
    assert "several vehicles" in cli("person", "find", NUMBER).output


def test_a_refused_message_about_two_vehicles_is_in_no_export_and_goes_with_the_last(site, cli, tmp_path):
    other = cap(TPS_ECALL_UID="", **SECOND)
    assert not site.send(with_blocks(cap(), other).replace("alert", "alarm")).accepted
    alarm = site.alarm("events_refused")
    site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]})
    assert SECOND["VIN"] not in exported(cli, NUMBER, tmp_path)
    site.send_all(other)
    assert "which stay: 1" in cli("person", "erase", VIN, "--yes").output
    assert VIN in site.dump(tables.journal)
    close(site, 1)
    cli("person", "erase", SECOND["VIN"], "--yes")
    assert VIN not in site.dump(tables.journal)


def test_a_case_that_reopens_while_it_is_being_erased_keeps_everything(held, monkeypatch):
    close(held, 1)
    find = person._find

    def find_and_reopen(*arguments):
        found = find(*arguments)
        held.send_all(cap("1-2", VEH_PASS_NUM="3"))
        return found

    monkeypatch.setattr(person, "_find", find_and_reopen)
    with pytest.raises(Conflict, match="reopened"):
        person.erase(held.gateway, TESTER, NUMBER)
    assert (held.case(1)["alerting"], len(held.case(1)["events"])) == (True, 2)
    assert held.locations(NUMBER)

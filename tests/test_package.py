"""The Python interface, as docs/api.md describes it."""

import re
import subprocess
import sys
from contextlib import closing

import pytest

import ecall_gateway
from tests.support import needs
from tests.support.messages import cap
from tests.support.mlp import arc, eme_lia, emerep, failed
from tests.support.processes import free_port
from tests.support.site import PASSWORD

MANUAL = (needs.ROOT / "docs/api.md").read_text().partition("\n## Python\n")[2]


def test_the_manual_lists_exactly_what_is_exported():
    heads = re.findall(r"^\| `(\w+)", MANUAL, re.MULTILINE)
    assert set(heads) <= set(ecall_gateway.__all__) <= set(re.findall(r"`(\w+)", MANUAL))


def test_each_export_is_there_and_nothing_else():
    assert [getattr(ecall_gateway, name).__name__ for name in ecall_gateway.__all__] == ecall_gateway.__all__
    assert set(ecall_gateway.__all__) <= set(dir(ecall_gateway))
    assert not hasattr(ecall_gateway, "read_nothing")


def test_the_manuals_example_prints_what_it_says_and_loads_no_server():
    code, printed = re.findall(r"```\w*\n(.*?)```", MANUAL, re.DOTALL)
    code += "import sys; assert not {'flask', 'sqlalchemy', 'zeep'} & set(sys.modules)"
    command = [sys.executable, "-X", "utf8", "-W", "error:ecall_gateway", "-c", code]
    assert subprocess.check_output(command, cwd=needs.ROOT, encoding="utf-8") == printed


@pytest.mark.parametrize(
    ("reader", "name"),
    [
        ("read_event", "insert.xml"),
        ("read_msd", "msd.hex"),
        ("read_msd", "msd.xml"),
        ("read_mlp", "emerep.xml"),
    ],
)
def test_a_reader_takes_bytes_or_text(reader, name):
    read, content = getattr(ecall_gateway, reader), (needs.EXAMPLES / name).read_bytes()
    assert read(content) == read(content.decode())


@pytest.mark.parametrize("reader", ["read_event", "read_msd", "read_mlp"])
@pytest.mark.parametrize("source", [b"", "", "junk", "<other/>", "\ud800", b"\xff\xfe\x00"], ids=ascii)
def test_a_reader_refuses_what_is_not_its_message(reader, source):
    with pytest.raises(ecall_gateway.Unreadable):
        getattr(ecall_gateway, reader)(source)


def test_an_msds_defects_reach_an_empty_list_of_findings():
    findings = ecall_gateway.Findings()
    text = re.sub(r"(<numberOf\w+>)\d+", r"\1many", (needs.EXAMPLES / "msd.xml").read_text())
    assert ecall_gateway.read_msd(text, findings).occupants is None
    assert [finding.code for finding in findings] == ["invalid_value"]


def test_mlp_is_read_with_the_carriers_settings():
    def read(*arguments, **options):
        [location] = ecall_gateway.read_mlp(emerep(arc(60, 90), number="06301234567"), *arguments, **options)
        return location

    assert (read().shape.sweep, read(stop_angle_is_bearing=True).shape.sweep) == (90, 30)
    assert (read("hu").shape.sweep, read("hu").number) == (30, "+36301234567")
    with pytest.raises(ValueError, match="country code"):
        read("Hungary")


def test_a_carriers_failure_is_a_location():
    assert [each.error for each in ecall_gateway.read_mlp(eme_lia(failed(5)))] == ["ABSENT SUBSCRIBER"]


def test_the_client_and_the_factory_under_gunicorn(make_server):
    options = ["-c", "python:ecall_gateway.web.serving.gunicorn_conf", "ecall_gateway:create_app()"]
    server = make_server(command=[sys.executable, "-m", "gunicorn", *options])
    server.add("opel", "tpsp")
    client = ecall_gateway.TpspClient(server.url)
    with pytest.raises(ecall_gateway.Forbidden):
        client.log_in("opel", "a guess")
    client.log_in("opel", PASSWORD)
    answer = client.send(cap("5-1"))
    assert (answer.accepted, answer.details["Outcome"], server.case()["seq_no"]) == (True, "stored", "5")
    with pytest.raises(ecall_gateway.Unavailable):
        ecall_gateway.TpspClient(f"http://127.0.0.1:{free_port()}")


def test_the_factory_takes_settings(environment):
    app = ecall_gateway.create_app(ecall_gateway.Settings(role="edge"))
    with closing(app.extensions["gateway"]):
        assert [app.test_client().get(path).status_code for path in ("/healthz", "/login")] == [200, 404]
    with pytest.raises(ecall_gateway.SetupError, match="Unsafe settings"):
        ecall_gateway.create_app(ecall_gateway.Settings(production=True))

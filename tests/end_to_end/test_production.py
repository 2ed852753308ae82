"""The production layout: nginx with TLS, separate roles, least privilege, several nodes."""

import re
import subprocess
from types import SimpleNamespace

import psycopg
import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families

from ecall_gateway.clients.tpsp import TpspClient
from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.errors import Forbidden, SetupError
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.store import tables
from ecall_gateway.store.identity import accounts
from tests.support import needs
from tests.support.certificates import Certificate
from tests.support.databases import sqlite_only
from tests.support.messages import SERVICE, cap
from tests.support.processes import eventually, free_port
from tests.support.site import PASSWORD


def metric(site, name, **labels):
    families = text_string_to_metric_families(
        site.request("GET", "/metrics", headers={"Connection": "close"}).text
    )
    return sum(
        s.value
        for family in families
        for s in family.samples
        if s.name == name and labels.items() <= s.labels.items()
    )


def test_metrics_are_right_across_workers_and_nodes(make_server, make_site, tmp_path):
    console = make_site(role="console")
    edge = make_server(
        role="edge", data_dir=tmp_path / "edge", database_url=console.gateway.settings.database
    )
    assert all(
        edge.send(cap(f"{number}-1"), headers={"Connection": "close"}).accepted for number in range(20)
    )
    eventually(lambda: metric(console, "ecall_calls_total", operation="SendData", outcome="stored") == 20)
    assert (
        metric(console, "ecall_intake_seconds_count") == metric(console, "ecall_unacknowledged_cases") == 20
    )
    assert metric(console, "ecall_oldest_unacknowledged_seconds") > 0
    exposed = console.request("GET", "/metrics").text
    assert [
        name
        for name in re.findall(r"ecall_\w+", (needs.ROOT / "deploy/alerts.yml").read_text())
        if f"\n{name}" not in exposed
    ] == []


def test_the_metrics_token(make_site):
    site = make_site(metrics_token="ș")
    assert site.request("GET", "/metrics", headers={"Authorization": "Bearer x"}).status_code == 401


@sqlite_only
def test_a_node_refuses_an_empty_server_database(postgresql, make_site):
    with pytest.raises(SetupError, match="db upgrade"):
        make_site(database_url=postgresql.url_for("postgres", "postgres"))


@sqlite_only
def test_https_from_zeep_to_the_database_with_least_privilege(postgresql, make_server, nginx, tmp_path):
    postgresql.execute((needs.ROOT / "sql/roles.sql").read_text())
    for role in ("edge", "console", "reader"):
        postgresql.execute(f"CREATE USER {role} IN ROLE ecall_{role}")
    edge, console = (
        make_server(
            role=role,
            workers=1,
            data_dir=tmp_path / role,
            database_url=postgresql.url_for(role),
            production=True,
            public_url="https://ecall.example",
            trusted_proxies="127.0.0.1",
        )
        for role in ("edge", "console")
    )
    ours, theirs = Certificate(tmp_path / "server.pem"), Certificate(tmp_path / "client.pem")
    edge_url, console_url, _ = nginx(edge, console, ours).urls
    console.add("opel", "tpsp", certificates=[theirs.fingerprint])

    with pytest.raises(Forbidden):
        TpspClient(edge_url, ca_file=str(ours.path)).log_in("opel", PASSWORD)
    tpsp = TpspClient(edge_url, ca_file=str(ours.path), certificate=str(theirs.path))
    tpsp.log_in("opel", PASSWORD)
    console.api("/calls", {"caller": "0721000001"})
    with requests.get(
        console_url + "/api/v1/stream", headers=console.bearer, verify=ours.path, stream=True, timeout=20
    ) as stream:
        assert [tpsp.send(event).details["Outcome"] for event in (cap(), cap("1-2"), cap("free"))] == [
            "stored"
        ] * 3
        assert any(b"case.updated" in line for line in stream.iter_lines(chunk_size=None))
    assert (
        "https://ecall.example" + SERVICE in requests.get(edge_url + SERVICE + "?wsdl", verify=ours.path).text
    )
    console.url, console.http.verify = console_url, str(ours.path)
    assert console.api("/cases/1/close", {"seq": console.case()["alert_seq"], "outcome": "other"}).ok
    assert "Secure" in console.request("GET", "/login").headers["Set-Cookie"]
    eventually(lambda: len(console.rows(tables.nodes)) == 2)

    assert postgresql.execute("SELECT update_no, status FROM v_cases", user="reader") == [(2, "closed")]
    for user, statement in (
        ("edge", "SELECT password_hash FROM staff"),
        ("edge", "SELECT secret FROM staff_keys"),
        ("edge", "UPDATE partners SET enabled = true"),
        ("console", "DELETE FROM audit"),
        ("console", "UPDATE audit SET actor = 'x'"),
        ("reader", "SELECT * FROM cases"),
    ):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            postgresql.execute(statement, user=user)


@sqlite_only
def test_nginx_serves_the_lifeline_to_consoles_only_and_passes_an_expired_certificate_on(
    make_server, nginx, tmp_path
):
    ours, expired = (
        Certificate(tmp_path / "server.pem", days=90),
        Certificate(tmp_path / "client.pem", days=-0.5),
    )
    ports, database = (free_port(), free_port(), free_port()), f"sqlite:///{tmp_path}/shared.sqlite3"
    common = {"workers": 1, "database_url": database, "trusted_proxies": "127.0.0.1"}
    edge = make_server(role="edge", data_dir=tmp_path / "edge", **common)
    edge.add("opel", "tpsp")
    edge.add("bound", "tpsp", certificates=[expired.fingerprint])
    console = make_server(
        role="console", edge_urls=f"https://127.0.0.1:{ports[2]}", edge_ca_file=ours.path, **common
    )
    eventually(lambda: [alarm["code"] for alarm in console.alarms()] == ["lifeline_down"])
    public, _, inside = nginx(edge, console, ours, ports).urls
    eventually(lambda: not console.alarms())

    with edge.installation.database.read() as connection:
        [key] = accounts.snapshot(connection, Realm.PARTNERS).keys
    asking = {
        "json": {},
        "headers": {"Authorization": f"Bearer {tokens.for_lifeline(key)}"},
        "verify": ours.path,
    }
    assert requests.post(inside + "/lifeline", **asking).status_code == 200
    for path in ("/lifeline", "//lifeline", "/%6cifeline", "/x/%2e%2e/lifeline", "/LifeLine", "/lifeline/"):
        for certificate in (None, str(expired.path)):
            assert requests.post(public + path, cert=certificate, **asking).status_code == 404
    assert requests.get(inside + SERVICE, verify=ours.path).status_code == 404

    edge.url, edge.http.verify, edge.http.cert = public, str(ours.path), str(expired.path)
    assert edge.send(cap()).accepted and edge.get_acces("bound") == ""
    assert edge.rows(tables.journal)[-1].reason == "the client certificate has expired"
    assert edge.send(cap("2-1"), path=SERVICE.lower() + "/soap/").accepted


def test_the_consoles_site_asks_for_no_certificate_and_logs_no_searched_number(nginx, tmp_path):
    stopped, ours = SimpleNamespace(port=free_port()), Certificate(tmp_path / "server.pem")
    edge_url, console_url, _ = nginx(stopped, stopped, ours).urls
    assert requests.get(console_url + "/console/search?q=0721000001", verify=ours.path).status_code == 502
    eventually(lambda: "/console/search" in (tmp_path / "ecall-console.log").read_text())
    assert not any("0721000001" in path.read_text() for path in tmp_path.glob("*.log"))

    def asks(url):
        command = [needs.program("openssl"), "s_client", "-msg", "-connect", url.removeprefix("https://")]
        return (
            "CertificateRequest" in subprocess.run(command, input="", capture_output=True, text=True).stdout
        )

    assert (asks(edge_url), asks(console_url)) == (True, False)

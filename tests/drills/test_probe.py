"""The probe, through nginx with TLS, and a desk in a browser."""

import os
import re
import subprocess

from playwright.sync_api import expect

from tests.support.browser import chromium, log_in
from tests.support.certificates import Certificate
from tests.support.desk import LISTEN, live, sounds
from tests.support.processes import eventually
from tests.support.server import COMMAND
from tests.support.site import PASSWORD


def audible(server):
    return float(re.search(r"^ecall_desks_audible\S* (\S+)", server.request("GET", "/metrics").text, re.M)[1])


def test_a_desk_sounds_when_the_path_from_the_probe_is_cut(make_server, nginx, cli, tmp_path, monkeypatch):
    server, certificate = make_server(language="en", workers=1), Certificate(tmp_path / "server.pem")
    server.add("probe", "tpsp", contact="+40210000999")
    server.ensure("desk1", "dispatcher")
    balancer = nginx(server, server, certificate)
    command = ["probe", "--url", balancer.urls[0], "--user", "probe"]
    trusting = [*command, "--ca-file", str(certificate.path)]
    monkeypatch.setenv("ECALL_PASSWORD", "wrong")
    assert "refuses our login" in cli(*trusting, status=1).output
    monkeypatch.setenv("ECALL_PASSWORD", PASSWORD)
    assert "certificate" in cli(*command, status=1).output
    cli(*trusting)

    probe = subprocess.Popen(
        [*COMMAND, *trusting, "--every", "0.3"], env=os.environ, stdout=subprocess.PIPE, text=True
    )
    try:
        with chromium() as browser:
            page = browser.new_page()
            page.add_init_script(LISTEN)
            log_in(page, server, "desk1")
            live(page).click("h1, header")
            assert "accepted" in probe.stdout.readline()
            cli("account", "edit", "probe", "--expect-every", "2")
            eventually(lambda: page.evaluate("1") and audible(server) == 1)
            assert not sounds(page) and server.alarms() == []
            balancer.close()
            expect(page.locator("body")).to_contain_text(re.compile(r"No word from probe.*\+40210000999"))
            eventually(lambda: sounds(page))
            (tmp_path / "pid").unlink(missing_ok=True)
            nginx(server, server, certificate, [int(url.rpartition(":")[2]) for url in balancer.urls])
            eventually(lambda: not sounds(page))
            page.evaluate("window.audio.suspend()")
            eventually(lambda: page.evaluate("1") and audible(server) == 0)
    finally:
        probe.terminate()
    assert probe.wait(20) == 0 and server.cases() == []

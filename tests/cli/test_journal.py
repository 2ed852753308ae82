from tests.support.messages import cap


def test_diagnosing_and_reprocessing_a_message(cli, site, tmp_path):
    receipt = site.send("<alert/>").headers["X-ECall-Receipt"]
    assert receipt in cli("journal", "list", "--outcome", "refused").stdout
    assert receipt in cli("journal", "list", "--csv").stdout
    assert "no position" in cli("journal", "show", receipt).stdout
    assert cli("journal", "show", receipt, "--raw").stdout == "<alert/>"
    cli("journal", "reprocess", receipt, status=1)
    (file := tmp_path / "event.xml").write_text(cap(), "utf-16")
    cli("journal", "reprocess", receipt, "--corrected", file)
    assert site.case()["area"].startswith("Timișoara")
    assert "accepted: 0; refused: 1" in cli("journal", "report", "opel").stdout

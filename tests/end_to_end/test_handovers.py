"""Two real gateways and a webhook receiver."""

from ecall_gateway.services.identity import accounts
from tests.support.centre import Nodes
from tests.support.messages import AMMONIA, bare, cap, lorry, msd, tsd
from tests.support.processes import eventually
from tests.support.site import PASSWORD, TESTER
from tests.support.webhook import add_recipient


def gateway(make_server, folder):
    return make_server(data_dir=folder, database_url=f"sqlite:///{folder}/gateway.sqlite3", workers=1)


def link(sender, name, receiver, user, **profile):
    receiver.add(user, "tpsp", **profile)
    eventually(lambda: receiver.get_acces(user))
    add_recipient(sender, name, format="tpsp", url=receiver.url, user=user, password=PASSWORD)


def test_a_case_and_each_update_arrive_once_and_in_order_through_restarts_and_an_outage(
    postgresql, make_server, make_receiver, tmp_path
):
    nodes, county, hook = (
        Nodes(postgresql, make_server, tmp_path),
        gateway(make_server, tmp_path / "county"),
        make_receiver(),
    )
    console = nodes.console
    link(console, "county", county, "bucharest")
    hook.add_to(console, "fire")

    def send(event):
        assert nodes.edge.send(event, nodes.token).accepted

    def is_up_to_date(events):
        case = console.case()
        return len(case["events"]) == events and all(each["up_to_date"] for each in case["handovers"])

    send(lorry(msd=msd(), tsd=tsd("<plate>VL 00 DEM</plate>"), ADDITIONAL_DATA=AMMONIA))
    send(lorry("1-2", tsd=tsd("<trapped>true</trapped>")))
    assert console.api("/cases/1/handovers", {"recipients": ["county", "fire"]}).ok
    eventually(lambda: is_up_to_date(2))
    first = county.case()
    assert (first["msd"], first["tsd"]) == (console.case()["msd"], console.case()["tsd"])
    assert {"plate": "VL 00 DEM", "trapped": "true"}.items() <= {
        e["name"]: e["value"] for e in first["extra"]
    }.items()
    assert (first["alerting"], first["dangerous_goods"][0]["un"]) == (True, "1005")

    county.kill()
    hook.close()
    send(lorry("1-3", VEH_PASS_NUM="3"))
    eventually(lambda: all(each["error"] for each in console.case()["handovers"]))
    console.kill()
    send(lorry("1-4", VEH_PASS_NUM="4"))
    console.start()
    postgresql.stop()
    send(lorry("1-5", VEH_PASS_NUM="5"))
    send(bare("1-6"))
    county.start()
    hook.start()
    postgresql.start()
    eventually(lambda: console.api("/cases/1").ok and is_up_to_date(6), 60)

    [case] = county.cases()
    assert [(each["identifier"], each["occupants"]) for each in county.case()["events"]] == [
        ("1-1", 1), ("1-2", 3), ("1-3", 4), ("1-4", 5), ("1-5", 5),
    ]  # fmt: skip
    assert case["withdrawn"] and [(m["version"], m["data"]["occupants"]) for m in hook.messages()] == [
        (1, 1), (2, 3), (3, 4), (4, 5), (5, 5),
    ]  # fmt: skip


def test_onboarding_is_no_receipt_and_two_centres_make_no_loop(make_server, tmp_path):
    one, two = gateway(make_server, tmp_path / "one"), gateway(make_server, tmp_path / "two")
    link(one, "second", two, "a", onboarding=True)
    link(two, "first", one, "b")
    one.send_all(cap())
    assert one.api("/cases/1/handovers", {"recipient": "second"}).ok
    [failing] = eventually(lambda: [each for each in one.case()["handovers"] if each["error"]])
    assert failing["state"] == "waiting" and "onboarding" in failing["error"]
    accounts.edit(two.installation, TESTER, "a", {"onboarding": False})
    [real] = eventually(lambda: two.cases(test="false"))

    assert two.api(f"/cases/{real['id']}/handovers", {"recipient": "first"}).ok
    eventually(lambda: len(one.cases()) == 2)
    assert one.api("/cases/2/handovers", {"recipient": "second"}).ok
    one.send_all(cap("1-2", VEH_PASS_NUM="5"))
    eventually(lambda: two.case(real["id"])["occupants"] == 5)
    eventually(
        lambda: all(h["up_to_date"] for each in (one, two) for c in each.cases() for h in c["handovers"])
    )
    assert [len(one.case(each)["events"]) for each in (1, 2)] == [2, 1]

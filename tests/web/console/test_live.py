import json
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import sqlalchemy as sa

from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.processes import eventually


def test_many_desks_refreshing_a_case_share_one_read(site):
    site.send_all(cap())
    desk, statements = site.enter(), []
    desk.page("/console/cases/1")
    site.send_all(cap("1-2", VEH_PASS_NUM="7"))
    sa.event.listen(
        site.gateway.database.engine, "before_cursor_execute", lambda *call: statements.append(call[2])
    )
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(
            lambda _: desk.request("GET", "/console/cases/1?seq=2", headers={"X-Fragment": "1"}), range(40)
        )
        assert all('id="occupants">7<' in answer.text for answer in answers)
    # Only the case's reads: the worker's own polling goes by the clock.
    assert 0 < sum("FROM events" in statement for statement in statements) <= 3


def test_a_desk_starts_afresh_when_the_database_goes_back(site):
    site.send_all(*(cap(f"{number}-1", TPS_ECALL_SID="OLD0001") for number in range(3)))
    site.enter()
    frames = site.client.get("/console/stream", buffered=False).response
    assert b"OLD0001" in next(frames) and next(frames)

    def restore(connection):
        for table in (tables.cases, tables.events, tables.changes):
            connection.execute(table.delete())
        connection.execute(tables.counter.update().values(last_seq=0, last_case_id=0))

    site.gateway.database.write(restore)
    assert len(list(islice(frames, 5))) < 5
    site.send_all(cap())
    again = site.client.get("/console/stream", buffered=False)
    assert any(b"DEM0001" in frame and b"OLD0001" not in frame for frame in islice(again.response, 3))
    again.close()


def banners(site):
    stream = site.client.get("/console/stream", buffered=False)
    first = next(stream.response)
    stream.close()
    return json.loads(first.rpartition(b"event: state\ndata: ")[2])["warnings"]


def test_the_banner_for_a_database_that_is_down_sounds(site, outage):
    assert banners(site.enter()) == []
    outage.on = True
    assert [("database" in each["text"], each["grave"]) for each in eventually(lambda: banners(site))] == [
        (True, True)
    ]


def test_a_message_that_stays_queued_has_a_banner(site, outage):
    assert banners(site.enter()) == [] and site.token
    outage.on, outage.only = True, "INSERT INTO events"
    site.send_all(cap())
    eventually(lambda: any("1 received message" in each["text"] for each in banners(site)))


def test_patches_add_up_to_the_whole_board_and_carry_only_what_changed(site):
    site.send_all(*(cap(f"{n}-1", circle=f"4{n}.5,25 0", TPS_ECALL_SID=f"OLD000{n}") for n in range(4, 8)))
    site.enter()
    stream = site.client.get("/console/stream?patches", buffered=False)

    def data_of(name):
        marker = f"event: {name}\ndata: ".encode()
        return json.loads(
            next(each for each in stream.response if marker in each).split(marker)[1].split(b"\n")[0]
        )

    pieces = re.split(r'(?=<a class="card)', data_of("board"))
    site.api("/cases/2/acknowledge", {"seq": 2})
    steps = data_of("patch")
    stream.close()
    board = "".join(each if isinstance(each, str) else "".join(pieces[slice(*each)]) for each in steps)
    assert board in site.request("GET", "/console").text and "✓ desk1" in board
    assert "OLD0005" in str(steps) and "OLD0004" not in str(steps)


def test_a_page_of_another_release_is_asked_to_reload(site):
    release = site.enter().page("/console").body.get("data-release")

    def first_state(query):
        with site.client.get(f"/console/stream?{query}", buffered=False) as stream:
            return next(iter(stream.response))

    assert [b"upgraded" in first_state(each) for each in ("patches", f"patches&release={release}")] == [
        True,
        False,
    ]

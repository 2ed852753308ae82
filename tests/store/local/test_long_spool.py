"""A long spool is followed by its changes, and still reads exactly as its folder is."""

import errno
import os
import random
from dataclasses import replace
from pathlib import Path

import pytest

from ecall_gateway.clients.edge import EdgeClient
from ecall_gateway.domain.receipt import Outcome, Receipt, new_receipt_id
from ecall_gateway.formats import lifeline
from ecall_gateway.runtime.lifeline.edges import EdgeReader
from ecall_gateway.runtime.lifeline.queue import Queue
from ecall_gateway.services.tpsp import handover
from ecall_gateway.store.fs import change_log, listing
from ecall_gateway.store.local.spool import Spool, as_file
from ecall_gateway.store.local.spool_ids import SpoolIds
from tests.support.counting import calls_of


@pytest.fixture(autouse=True)
def short_is_long(monkeypatch):
    monkeypatch.setattr(listing, "LONG", 5)


def fill(folder, count):
    folder.mkdir(parents=True, exist_ok=True)
    for _ in range(count):
        receipt = Receipt("SendData", Outcome.STORED, "", "opel", body=b"<alert/>")
        (folder / f"{receipt.id}.call").write_bytes(as_file(receipt))


def on_disk(*folders):
    return sorted({p.stem for each in folders for p in each.iterdir() if p.suffix in (".call", ".stuck")})


def change(dice, folder, other):
    """What another worker, or an operator, may do to a spool."""
    files = sorted(path for path in folder.iterdir() if path.suffix in (".call", ".stuck"))
    match dice.choice(("add", "add", "store", "stick", "move", "stray") if files else ("add",)):
        case "add":
            fill(folder, dice.randint(1, 3))
        case "store":
            for path in files[: dice.randint(1, 4)]:
                path.unlink()
        case "stick":
            path = dice.choice(files)
            path.rename(path.with_suffix(".stuck" if path.suffix == ".call" else ".call"))
        case "move":
            (path := dice.choice(files)).rename(other / path.name)
        case "stray":
            (folder / dice.choice(("notes", ".x.partial", "report.json"))).touch()


@pytest.mark.parametrize("seed", range(4))
def test_a_reader_keeps_up_whichever_of_an_edges_workers_answers(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(change_log, "_MOST_KEPT", 20)
    dice, folder, known, kinds = random.Random(seed), tmp_path / "spool", SpoolIds(), set()
    fill(folder, 8)
    workers = [Spool(folder) for _ in range(3)]
    for _ in range(400):
        change(dice, folder, tmp_path)
        if dice.random() < 0.5:
            worker, before = dice.choice(workers), set(known.ids)
            changed = known.update(news := worker.news(known.marks))
            kinds.add(news.gone is None)
            assert sorted(known.ids) == worker.ids() == on_disk(folder) and changed == before ^ known.ids
            assert worker.waiting(3) == sorted(folder.glob("*.call"))[:3]
            assert worker.depth() == (len(known.ids), len([*folder.glob("*.stuck")]))
    assert kinds == {True, False}


@pytest.mark.parametrize("seed", range(3))
def test_the_queue_is_what_its_folders_hold_oldest_first(installation, seed):
    dice, queue = random.Random(seed), Queue(installation)
    folders = [installation.spool.folder, installation.settings.data_dir / "lifeline" / "edge"]
    fill(folders[1], 8)
    looks = [queue.waiting()]
    for _ in range(300):
        change(dice, *dice.sample(folders, 2))
        if dice.random() < 0.5:
            earlier, now = dice.choice(looks), queue.waiting()
            assert [*now.messages] == [*now.calls] == [each.id for each in now.events()] == on_disk(*folders)
            ours, theirs = set(now.messages), set(earlier.messages)
            assert (
                now.differences(earlier) == earlier.differences(now)[::-1] == (ours - theirs, theirs - ours)
            )
            assert (now.on_screens == earlier.on_screens) == (ours == theirs)
            looks.append(now)


def test_a_file_that_arrives_late_takes_its_place_and_one_that_is_mended_is_read(installation):
    late = Receipt("SendData", Outcome.STORED, "", "opel", body=b"<alert/>")
    fill(installation.spool.folder, 8)
    queue, path = Queue(installation), installation.spool.paths(late.id)[0]
    queue.waiting()
    path.write_bytes(as_file(late)[:100])
    assert (queue.waiting().unreadable, len(queue.waiting().messages)) == (1, 8)
    path.write_bytes(as_file(late))
    assert queue.waiting().unreadable == 0 and [*queue.waiting().messages] == on_disk(path.parent)


@pytest.fixture
def watched(tmp_path):
    fill(tmp_path / "data" / "spool", 8)
    spool = Spool(tmp_path / "data" / "spool")
    assert spool.depth() == (8, 0) and spool.news({}).mark
    return spool


def test_more_changes_than_the_kernel_keeps_are_not_lost(watched):
    for _ in range(int(Path("/proc/sys/fs/inotify/max_queued_events").read_text()) // 2 + 1):
        os.close(os.open(path := f"{watched.folder}/x", os.O_CREAT))
        os.unlink(path)
    fill(watched.folder, 1)
    assert watched.depth() == (9, 0)


def test_a_folder_that_is_replaced_is_listed_anew(watched):
    watched.folder.rename(watched.folder.with_name("old"))
    fill(watched.folder, 6)
    assert watched.ids() == on_disk(watched.folder)


def test_what_a_watch_cannot_see_is_found_when_it_is_begun_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "_WATCHED_FOR", 0)
    fill(folder := tmp_path / "data" / "spool", 8)
    (spool := Spool(folder)).depth()
    folder.parent.rename(tmp_path / "old")
    fill(folder, 6)
    assert spool.ids() == on_disk(folder)


def test_a_spool_that_cannot_be_watched_is_listed(tmp_path, monkeypatch, caplog):
    def refuse():
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(listing, "INotify", refuse)
    spool, known = Spool(tmp_path), SpoolIds()
    for _ in range(3):
        fill(tmp_path, 5)
        known.update(spool.news(known.marks))
        assert sorted(known.ids) == on_disk(tmp_path)
    assert caplog.text.count("cannot be watched") == 1


def test_an_edge_names_only_the_changes_and_all_to_a_console_that_gives_no_mark(make_site, monkeypatch):
    gateway = make_site(role="edge").gateway
    gateway.recorder.stop()
    fill(folder := gateway.spool.folder, 8)
    first = handover.answer(gateway, lifeline.Question())
    assert (first.waiting, first.gone) == (on_disk(folder), None)
    (folder / f"{first.waiting[0]}.call").unlink()
    for name in (new := new_receipt_id(), "stray"):
        (folder / f"{name}.call").touch()
    listings = calls_of(monkeypatch, os, "listdir")
    second = handover.answer(gateway, lifeline.Question(marks=dict([first.mark])))
    assert (second.waiting, second.gone) == ([new], first.waiting[:1]) and (folder,) not in listings
    assert handover.answer(gateway, lifeline.Question()).waiting == [*first.waiting[1:], new]


def test_a_console_forgets_its_marks_when_the_address_leads_to_another_edge(site, monkeypatch):
    given, names = [], iter(("one", "one", "two", "one"))

    def ask(_client, _token, _wanted, _after_seq, marks):
        given.append(dict(marks))
        node = replace(site.gateway.monitor.own(), name=(name := next(names)))
        return lifeline.Answer(node=node, writing=True, waiting=[], files={}, mark=(name, 7))

    monkeypatch.setattr(EdgeClient, "ask", ask)
    assert site.token
    reader = EdgeReader(site.gateway, site.gateway.partners, "http://edge.invalid")
    for _ in range(4):
        reader._step()
    assert given == [{}, {"one": 7}, {"one": 7}, {"two": 7}]

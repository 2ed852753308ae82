import os
import stat

from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.store.local import spool


def test_a_call_spooled_in_the_instant_of_its_receipt_keeps_that_time(tmp_path):
    folder = spool.Spool(tmp_path)
    receipts = []
    for _ in range(20):
        receipts.append(Receipt("emerep", Outcome.STORED, "x", body=b"<a/>"))
        folder.add(receipts[-1])
    assert [folder.read(path) for path in folder.waiting(20)] == receipts


def test_a_call_is_on_the_disk_before_it_has_its_name_and_its_name_before_it_is_answered(
    tmp_path, monkeypatch
):
    synced = []

    def fsync(descriptor):
        is_folder = stat.S_ISDIR(os.fstat(descriptor).st_mode)
        whole = not is_folder and os.pread(descriptor, 9999, 0).endswith(b"<a/>")
        synced.append((is_folder, whole, len(list(tmp_path.glob("*.call")))))

    monkeypatch.setattr(os, "fsync", fsync)
    spool.Spool(tmp_path).add(Receipt("emerep", Outcome.STORED, "x", body=b"<a/>"))
    assert synced == [(False, True, 0), (True, False, 1)]

from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.store import spool


def test_a_call_spooled_in_the_instant_of_its_receipt_keeps_that_time(tmp_path):
    folder = spool.Spool(tmp_path)
    receipts = []
    for _ in range(20):
        receipts.append(Receipt("emerep", Outcome.STORED, "x", body=b"<a/>"))
        folder.add(receipts[-1])
    assert [folder.read(path) for path in folder.waiting(20)] == receipts

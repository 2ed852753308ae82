from ecall_gateway.runtime.auth import denials
from ecall_gateway.store import tables


def test_strangers_cannot_fill_the_journal(site):
    for number in range(400):
        site.address = f"192.0.2.{number % 20}"
        site.send("x", "forged")
    site.gateway.denials.summarise(now=True)
    rows = site.rows(tables.journal)
    assert len(rows) == denials.IN_ALL + 1
    assert rows[-1].reason.startswith(f"{400 - denials.IN_ALL} more denied calls")

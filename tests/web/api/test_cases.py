from tests.support.messages import cap


def test_pages_run_newest_first(site):
    site.send_all(*(cap(f"{number}-1") for number in range(1, 6)))
    first = site.api("/cases", limit=3).json()
    second = site.api("/cases", limit=3, cursor=first["next"]).json()
    assert [case["id"] for case in first["items"] + second["items"]] == [5, 4, 3, 2, 1]
    assert (second["next"], site.cases(status="closed")) == (None, [])

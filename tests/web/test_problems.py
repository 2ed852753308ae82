import pytest


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/cases/9", 404),
        ("/cases/" + "9" * 30, 404),
        ("/nothing", 404),
        ("/cases?limit=0", 400),
        ("/cases?cursor=x", 400),
        ("/cases?status=new", 400),
        ("/changes?after=-1", 400),
        ("/changes?wait=nan", 400),
    ],
)
def test_errors_are_problem_documents(site, path, status):
    response = site.api(path)
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert response.headers["Content-Type"] == "application/problem+json"

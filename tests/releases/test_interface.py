"""Nothing that a release offered has gone."""

import pkgutil

import pytest

from tests.releases.interface import interface
from tests.releases.python_names import in_todays_words, parameters_of, takes_every_call_of
from tests.releases.release import RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)


@each_release
def test_routes_contracts_commands_settings_views_and_migrations_remain(release, make_site):
    today = interface(make_site)
    gone = [
        (part, each)
        for part, offered in release.read("interface").items()
        for each in offered
        if each not in today[part]
    ]
    assert gone == []


@each_release
@pytest.mark.filterwarnings("ignore:.* has moved:DeprecationWarning")
def test_python_names_remain_and_take_the_same_calls(release):
    broken = []
    for name, released in release.read("python-names").items():
        try:
            value = pkgutil.resolve_name(name)
        except (ImportError, AttributeError) as error:
            broken.append(f"{name}: {error}")
            continue
        today = parameters_of(value)
        if released is not None and not takes_every_call_of(in_todays_words(released, value), today):
            broken.append(f"{name}({released}) is now ({today})")
    assert broken == []


@pytest.mark.parametrize(
    ("today", "fits"),
    [
        ("a, b=1, *, c=1", True),
        ("a=1, b=1, more=1, *, c=1, other=1", True),
        ("a, b=1, c=1", True),
        ("a, b, *, c=1", False),
        ("renamed, b=1, *, c=1", False),
        ("a, more=1, b=1, *, c=1", False),
        ("a, *, b=1, c=1", False),
        ("a, b=1", False),
        ("a, b=1, *, c=1, required", False),
        ("a, b=2, *, c=1", False),
        (None, False),
    ],
)
def test_the_comparison_of_parameters(today, fits):
    assert takes_every_call_of("a, b=1, *, c=1", today) == fits

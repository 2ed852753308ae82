import ast
import re
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from ecall_gateway.domain.dispatch.alarms import RULES, TEXTS
from ecall_gateway.domain.finding import Code
from ecall_gateway.services.dispatch import alarm_rules  # noqa: F401
from ecall_gateway.settings import Settings
from ecall_gateway.web.console.guide import anchor
from ecall_gateway.web.staff.language import LANGUAGES, catalogue, translated
from tests.support import needs
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXT = "".join(page.read_text() for page in PAGES)
RUNBOOK = dict(
    re.findall(r"^### (\w+)\n(.*?)(?=^##|\Z)", (ROOT / "docs/runbook.md").read_text(), re.M | re.S)
)


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def anchors(page):
    found = tokens(page)
    return [
        anchor(found[index + 1].content) for index, each in enumerate(found) if each.type == "heading_open"
    ]


def links(page):
    """The file and the anchor of each link and picture, except those on the internet."""
    for token in tokens(page):
        for child in token.children or ():
            address = urlsplit(child.attrs.get("href") or child.attrs.get("src") or "")
            if (address.path or address.fragment) and not address.scheme:
                yield (
                    (page.parent / address.path).resolve() if address.path else page,
                    unquote(address.fragment),
                )


def is_explained(name):
    return all(f"**{part}.**" in RUNBOOK.get(name, "") for part in ("Meaning", "Check", "Do"))


def quoted(language):
    """A pattern for each of the console's phrases that the guide quotes. An ellipsis stands for a value."""
    phrases = re.findall(r"\*\*(.+?)\*\*", (ROOT / f"docs/guide/{language}.md").read_text())
    return [".*".join(map(re.escape, phrase.split("…"))) for phrase in phrases]


def test_every_finding_code_is_explained():
    assert [code for code in Code if f"`{code}`" not in TEXT] == []


def test_the_settings_page_lists_exactly_the_settings():
    listed = set(re.findall(r"ECALL_(\w+)", (ROOT / "docs/settings.md").read_text()))
    assert listed == set(map(str.upper, Settings.model_fields))


def test_links_lead_somewhere():
    broken = [
        (page.name, path.name, fragment)
        for page in PAGES
        for path, fragment in links(page)
        if not path.exists() or (fragment and anchors(path).count(fragment) != 1)
    ]
    assert broken == []


def test_every_page_and_picture_is_linked():
    linked = {path for page in PAGES for path, _ in links(page) if path != page}
    assert {*PAGES[1:], *(ROOT / "docs").rglob("*.png")} - linked == set()


def test_every_alarm_has_its_section_in_the_runbook():
    assert [code for code in RULES if not is_explained(code)] == []


def test_every_alert_rule_names_its_section_in_the_runbook():
    rules = (ROOT / "deploy/alerts.yml").read_text().split("- alert: ")[1:]
    names = [rule.split()[0] for rule in rules]
    for name, rule in zip(names, rules, strict=True):
        assert is_explained(name) and f'runbook: "docs/runbook.md#{anchor(name)}"' in rule, name
    assert set(RUNBOOK) == {*RULES, *names}


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_guide_quotes_the_consoles_own_words(language):
    phrases = "\n".join(translated(language, phrase) for phrase in catalogue("ro"))
    assert [
        pattern for pattern in quoted(language) if not re.search(pattern.removeprefix(".*"), phrases)
    ] == []


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_guide_has_a_banner_of_every_alarm(language):
    # A button's name, which an alarm may mention, is too short to count.
    banners = "|".join(pattern for pattern in quoted(language) if len(pattern) > 15)
    covered = {
        wording.partition(".")[0]
        for wording, text in TEXTS.items()
        if re.match(banners, translated(language, text))
    }
    assert set(RULES) - covered == set()


def test_the_benchmarks_and_drills_use_names_that_exist():
    """No test runs them, and mypy does not read them."""
    for path in (
        *(needs.ROOT / "benchmarks").rglob("*.py"),
        *(needs.ROOT / "tests/drills/deploy").glob("*.py"),
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ecall_gateway"):
                exec(ast.unparse(node), {})

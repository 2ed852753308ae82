import ast
import re

from ecall_gateway.domain.finding import Code
from ecall_gateway.settings import Settings
from tests.support import needs
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "".join(page.read_text() for page in PAGES)


def test_every_finding_code_is_explained():
    assert [code for code in Code if f"`{code}`" not in TEXT] == []


def test_the_settings_page_lists_exactly_the_settings():
    listed = set(re.findall(r"ECALL_(\w+)", (ROOT / "docs/settings.md").read_text()))
    assert listed == set(map(str.upper, Settings.model_fields))


def test_links_lead_somewhere():
    for page in PAGES:
        for target, ref in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if ref:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                assert ref in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                    page.name,
                    ref,
                )


def test_the_benchmarks_and_drills_use_names_that_exist():
    """No test runs them, and mypy does not read them."""
    for path in (
        *(needs.ROOT / "benchmarks").rglob("*.py"),
        *(needs.ROOT / "tests/drills/deploy").glob("*.py"),
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ecall_gateway"):
                exec(ast.unparse(node), {})

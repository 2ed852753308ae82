"""The dispatcher's guide, which the console serves because a desk has no internet. It needs no database."""

import re
from functools import cache
from pathlib import Path

from flask import Blueprint, Response, render_template, send_from_directory
from markdown_it import MarkdownIt
from markupsafe import Markup

from ecall_gateway.web.guard import staff_only
from ecall_gateway.web.staff import language

blueprint = Blueprint("guide", __name__, url_prefix="/console/guide")

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the guide inside the package; a checkout keeps it under docs/.
FOLDER = _PACKAGE / "guide" if (_PACKAGE / "guide").is_dir() else _PACKAGE.parents[1] / "docs" / "guide"


def anchor(heading: str) -> str:
    """The id that GitHub gives a heading, so that the same links work there and here."""
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


@cache
def _html(code: str) -> Markup:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse((FOLDER / f"{code}.md").read_text("utf-8"))
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            token.attrSet("id", anchor(tokens[index + 1].content))
    return Markup(markdown.renderer.render(tokens, markdown.options, {}))


# The address ends in a slash, so that the pictures' relative addresses are the same as in the Markdown.
@blueprint.get("/")
@staff_only
def page() -> str:
    return render_template("console/guide.html", guide=_html(language.current()))


@blueprint.get("/pictures/<name>")
@staff_only
def picture(name: str) -> Response:
    return send_from_directory(FOLDER / "pictures", name)

"""What the console and admin pages share: templates, assets, security headers and error pages."""

from pathlib import Path
from urllib.parse import urlsplit

from flask import (
    Blueprint,
    Flask,
    Response,
    g,
    redirect,
    render_template,
    request,
    send_from_directory,
    url_for,
)
from jinja2 import DictLoader
from werkzeug import Response as AnyResponse
from xstatic.pkg import leaflet

from ecall_gateway.domain.account import Role
from ecall_gateway.web import problems
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import public
from ecall_gateway.web.staff import forms, language, sessions

assets = Blueprint("assets", __name__, url_prefix="/static")


@assets.get("/<path:name>")
@public
def own(name: str) -> Response:
    return send_from_directory(Path(__file__).parents[1] / "static", name)


@assets.get("/leaflet/<path:name>")
@public
def map_library(name: str) -> Response:
    return send_from_directory(leaflet.BASE_DIR, name)


def install(app: Flask) -> None:
    app.register_blueprint(assets)
    app.register_error_handler(Exception, _error)
    app.after_request(_protect)
    jinja = app.jinja_env
    jinja.trim_blocks = jinja.lstrip_blocks = True
    jinja.add_extension("jinja2.ext.i18n")
    jinja.install_gettext_callables(language.gettext, None, newstyle=True)  # type: ignore[attr-defined]
    jinja.filters["time"] = language.local_time
    jinja.filters["sentence"] = language.sentence
    jinja.globals.update(
        csrf_token=sessions.csrf_token,
        stamp=forms.stamp,
        language=language.current,
        is_admin=lambda: g.account.role == Role.ADMIN,
        roles=[role.value for role in Role],
        languages=language.LANGUAGES,
        has_carriers=lambda: bool(gateway().partners.current().carriers()),
        settings=app.extensions["gateway"].settings,
    )


def load_templates(app: Flask) -> None:
    """Their text now, since an upgrade replaces the files under a running worker."""
    jinja = app.jinja_env
    if loader := jinja.loader:
        jinja.loader = DictLoader(
            {name: loader.get_source(jinja, name)[0] for name in jinja.list_templates()}
        )


def wants_fragment() -> bool:
    """The console's script asks for parts of the page, and must get a status rather than a login form."""
    return "X-Fragment" in request.headers or request.path.endswith("/stream")


def _error(error: Exception) -> AnyResponse:
    is_page = request.path.startswith(("/console", "/admin", "/login", "/logout", "/account"))
    if not is_page:
        return problems.as_problem(error)
    status, detail = problems.explain(error)
    if wants_fragment():
        return Response(language.sentence(detail), status, content_type="text/plain; charset=utf-8")
    if status == 401:
        target = request.full_path.removesuffix("?") if request.method == "GET" else None
        return redirect(url_for("login.form", next=target))
    response = Response(
        render_template("error.html", status=status, detail=language.sentence(detail)), status
    )
    if status == 503 and request.method == "GET":
        response.headers["Refresh"] = "3"  # A desk must come back by itself.
    return response


def _protect(response: Response) -> Response:
    if request.blueprint in ("tpsp", "provider", "carrier", "mlp", "ng_ecall", "aml", "aml_https", "health"):
        return response
    tiles = urlsplit(gateway().settings.tile_url or "")
    images = f" {tiles.scheme}://{tiles.netloc.replace('{s}', '*')}" if tiles.netloc else ""
    response.headers.update(
        {
            "Content-Security-Policy": (
                "default-src 'none'; script-src 'self'; style-src 'self'; "
                f"img-src 'self' data:{images}; connect-src 'self'; worker-src 'self'; "
                "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
            ),
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "same-origin",
        }
    )
    response.headers.setdefault("Cache-Control", "no-store")
    sessions.keep_visitor(response)
    return response

"""The application factory."""

import os

from flask import Flask, Response

import ecall_gateway._renew  # noqa: F401
from ecall_gateway import logs
from ecall_gateway.domain.errors import SetupError
from ecall_gateway.formats.msd import asn1
from ecall_gateway.runtime.auth import passwords
from ecall_gateway.services import jobs
from ecall_gateway.services.dispatch import alarms, places
from ecall_gateway.services.filing import FilingGateway
from ecall_gateway.services.map.gazetteer import countries
from ecall_gateway.services.sql_console import alarms as sql_alarms
from ecall_gateway.settings import Settings, load_settings
from ecall_gateway.web import admin, api, console, guard, health, metrics, problems
from ecall_gateway.web.edge import addresses, aml, carrier, lifeline, mlp, ng_ecall, provider, tpsp
from ecall_gateway.web.staff import forms, login, own_account, pages


def create_app(settings: Settings | None = None) -> Flask:
    settings = settings or load_settings()
    logs.configure(settings.log_level)
    # These load now, rather than at the cost of the first emergency and the first login.
    asn1.codec()
    passwords.decoy()
    if settings.serves_staff:
        places.gazetteer(settings)
        countries()
    gateway = FilingGateway(settings)
    try:
        gateway.start()
    except SetupError:
        gateway.close()
        raise
    jobs.start(gateway)

    app = Flask(__name__, static_folder=None)
    app.extensions["gateway"] = gateway
    app.config["MAX_CONTENT_LENGTH"] = app.config["MAX_FORM_MEMORY_SIZE"] = settings.max_request_bytes
    app.wsgi_app = addresses.in_any_spelling(app.wsgi_app)  # type: ignore[assignment]
    app.json.sort_keys = False  # type: ignore[attr-defined]

    @app.before_request
    def admit() -> Response | None:
        if gateway.pid != os.getpid():
            raise SetupError("The gateway's threads do not survive a fork. Start gunicorn without --preload.")
        if settings.serves_staff and (answer := forms.repeated_answer()):
            return answer
        guard.check_access()
        return None

    app.register_error_handler(Exception, problems.as_problem)
    app.register_blueprint(health.blueprint)
    app.register_blueprint(mlp.blueprint)
    if settings.serves_partners:
        for part in (tpsp, provider, carrier, ng_ecall, aml, lifeline):
            app.register_blueprint(part.blueprint)
        if settings.aml_https:
            app.register_blueprint(aml.https)
    if settings.serves_staff:
        app.extensions["alarms"] = alarms.AlarmMonitor(gateway)
        sql_alarms.start(gateway, app.extensions["alarms"])
        pages.install(app)
        for part in (api, login, own_account, console, admin, metrics):
            app.register_blueprint(part.blueprint)
        pages.load_templates(app)
    return app

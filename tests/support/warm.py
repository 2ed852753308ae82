"""Loaded by the process that test servers fork from."""

import alembic.command  # noqa: F401
import gunicorn.app.wsgiapp  # noqa: F401
import psycopg  # noqa: F401

import ecall_gateway.cli.serve
import ecall_gateway.web.app
import ecall_gateway.web.serving.worker  # noqa: F401
from ecall_gateway.web.serving import options
from tests.support import shortcuts

# No release is installed under these servers, so their workers may keep what is loaded.
options._forget_package = lambda _master, _worker: None
shortcuts.warm_up()

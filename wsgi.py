"""Entry point for `gunicorn wsgi:app`."""

from ecall_gateway.web.app import create_app

app = create_app()

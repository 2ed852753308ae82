"""gunicorn reads this by itself, so that `gunicorn wsgi:app` runs as `ecall-gateway serve` does."""

from ecall_gateway.settings import load_settings
from ecall_gateway.web.serving.options import gunicorn_options

globals().update(gunicorn_options(load_settings()))

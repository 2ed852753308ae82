"""For `gunicorn -c python:ecall_gateway.web.serving.gunicorn_conf`."""

from ecall_gateway.settings import load_settings
from ecall_gateway.web.serving.options import gunicorn_options

wsgi_app = "ecall_gateway.web.app:create_app()"
globals().update(gunicorn_options(load_settings()))

"""The dispatch console."""

from flask import Blueprint

from ecall_gateway.web.console import (
    actions,
    differences,
    guide,
    live,
    map_data,
    place_wording,
    views,
    wording,
)

blueprint = Blueprint("console", __name__)
blueprint.record_once(
    lambda state: state.app.jinja_env.globals.update(
        say=wording, geo=place_wording, top=wording.top, changed=differences, release=live.RELEASE
    )
)
for part in (views, actions, live, map_data, guide):
    blueprint.register_blueprint(part.blueprint)

"""A carrier with location servers, and a call that makes the gateway ask it."""

from ecall_gateway.services.location import links
from tests.support.mlp import CIRCLE, NUMBER, eme_lia, position
from tests.support.processes import eventually
from tests.support.site import TESTER

GOOD = eme_lia(position(CIRCLE))


def carrier(site, name="orange", servers=(), link=None, **profile):
    site.add(name, "carrier", **profile)
    urls = [getattr(server, "url", server) for server in servers]
    links.edit(
        site.installation,
        TESTER,
        name,
        {"location_servers": urls, "client_id": "psap", "client_password": "s3cret&", **(link or {})},
    )


def pulled(site, number=NUMBER, **call):
    site.api("/calls", {"caller": number, **call})
    return eventually(lambda: [each for each in site.locations(number) if each["source"] == "pull"])[0]

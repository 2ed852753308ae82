"""Somebody to whom a case can be handed: a county's dispatch, its crews, or another country's centre."""

from dataclasses import dataclass, field

from ecall_gateway.domain.dispatch.search import key
from ecall_gateway.domain.map.places import Place

TPSP, JSON, CAP = FORMATS = ("tpsp", "json", "cap")
SECRETS = ("password", "client_certificate")


@dataclass(frozen=True, slots=True)
class Recipient:
    name: str
    telephone: str = ""
    # These are the counties and countries that it serves. One that names none serves them all.
    counties: tuple[str, ...] = ()
    # With no format, a dispatcher telephones.
    format: str = ""
    url: str = ""
    user: str = ""
    password: str = field(default="", repr=False)
    # Both are PEM. The client certificate includes its key.
    server_ca: str = ""
    client_certificate: str = field(default="", repr=False)

    def serves(self, place: Place | None) -> bool:
        """Near a border, those across it are suggested too."""
        names = (place.county, place.country, place.border_with) if place else ()
        return not self.counties or not set(map(key, self.counties)).isdisjoint(map(key, filter(None, names)))

"""The one place where the runtime is handed the use cases that file partners' messages."""

from functools import partial

from ecall_gateway.domain.receipt import NG_ECALL
from ecall_gateway.runtime import gateway
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.recorder import Filer
from ecall_gateway.services.location import handsets, messages
from ecall_gateway.services.ng_ecall import intake as ng_ecall
from ecall_gateway.services.tpsp import intake
from ecall_gateway.settings import Settings


class FilingGateway(gateway.Gateway):
    """A gateway that can store every kind of message, as it comes or from the spool."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, partial(_filers, settings))


def _filers(settings: Settings, partners: AccountCache) -> dict[str, Filer]:
    return {
        intake.OPERATION: Filer(
            partial(intake.read, area=settings.area, partners=partners),
            partial(intake.file, partners=partners, region=settings.phone_region),
            lambda _receipt, content: intake.events_of(content),
        ),
        **messages.filers(partners, settings.phone_region, settings.service_area),
        **handsets.filers(partners, settings),
        NG_ECALL: ng_ecall.filer(partners, settings.area),
    }

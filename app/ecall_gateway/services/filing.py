"""The one place where the runtime is handed the use cases that file partners' messages."""

from functools import partial

from ecall_gateway.domain.receipt import NG_ECALL
from ecall_gateway.runtime import gateway
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.recorder import MessageHandler
from ecall_gateway.services.location import handsets, messages
from ecall_gateway.services.ng_ecall import intake as ng_ecall
from ecall_gateway.services.tpsp import intake
from ecall_gateway.settings import Settings


class FilingGateway(gateway.Gateway):
    """A gateway that can store every kind of message, as it comes or from the spool."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, partial(_handlers, settings))


def _handlers(settings: Settings, partners: AccountCache) -> dict[str, MessageHandler]:
    return {
        intake.OPERATION: MessageHandler(
            partial(intake.read, area=settings.area, partners=partners),
            partial(intake.file, partners=partners, region=settings.phone_region),
            lambda _receipt, content: intake.crashes_of(content),
        ),
        **messages.handlers(partners, settings.phone_region, settings.service_area),
        **handsets.handlers(partners, settings),
        NG_ECALL: ng_ecall.handler(partners, settings.area),
    }

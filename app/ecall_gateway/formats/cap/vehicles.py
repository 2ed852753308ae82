"""An alert about several vehicles, as one document for each. Translations of a block stay together."""

from itertools import chain

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.same_vehicle import (
    agreement,
    apart,
    codes_differ,
    contradiction,
    numbers_differ,
    same_vin,
)
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.cap import coordinates, profile
from ecall_gateway.formats.cap.document import MOST_EVENTS, Alert, Document, joined
from ecall_gateway.formats.cap.reconcile import reconcile
from ecall_gateway.formats.cap.resources import may_hold_several_msds, msds_of, read_resources
from ecall_gateway.formats.parsing import values


def by_vehicle(alert: Alert, region: str) -> list[Document]:
    if len(alert.document.infos) < 2 and not may_hold_several_msds(alert.document.resources):
        return [alert.document]
    header, blocks = alert.blocks()
    vehicles: list[tuple[Facts, list[Document]]] = []
    for block in chain.from_iterable(map(_by_msd, blocks)):
        told = _clues(block, region)
        # The list is reversed, so that a block which names no vehicle goes with the one before it.
        fitting = [each for each in reversed(vehicles) if not _is_another(each[0], told)]
        if not fitting:
            vehicles.append((told, [block]))
        else:
            known, own = best = max(fitting, key=lambda each: agreement(each[0], told))
            vehicles[vehicles.index(best)] = _with_gaps_filled(known, told), [*own, block]
        if len(vehicles) > MOST_EVENTS:
            raise Unreadable("The alert is about more than {} vehicles.", MOST_EVENTS)
    return [joined([header, *own]) for _, own in vehicles] if len(vehicles) > 1 else [alert.document]


def _is_another(known: Facts, told: Facts) -> bool:
    """Whether the block is about another vehicle.

    The test is stricter than for an update, because a translation repeats its block and corrects nothing.
    """
    if same_vin(known, told):
        return False
    return bool(contradiction(known, told)) or numbers_differ(known, told) or apart(known, told)


def _with_gaps_filled(known: Facts, told: Facts) -> Facts:
    names = ("vin", "sid", "vehicle_number", "uid", "msd", "position")
    return Facts(**{name: getattr(known, name) or getattr(told, name) for name in names})


def _clues(block: Document, region: str) -> Facts:
    """What names the block's vehicle. Its defects are reported when it is read as an event."""
    unused = Findings()
    given = profile.known_parameters(block, unused)
    named = Facts(
        vin=vehicle.vin(given.get("VIN"), "", unused),
        sid=vehicle.sid(given.get("TPS_ECALL_SID"), "", unused),
        uid=vehicle.uid(given.get("TPS_ECALL_UID"), "", unused),
        vehicle_number=vehicle.number(given.get("VEH_PHONE_NUM"), region, "", unused),
        position=values.read(coordinates.point, block.first("circle"), "", unused),
    )
    return reconcile(named, *read_resources(block.resources, region, unused), unused)


def _by_msd(block: Document) -> list[Document]:
    """The block, then one for each MSD in it that is another vehicle's."""
    if not may_hold_several_msds(block.resources):
        return [block]
    found = msds_of(block.resources, Findings())
    given = profile.known_parameters(block, Findings())
    stated = vehicle.vin(given.get("VIN"), "", Findings())
    vins = [msd.vin for _, msd in found if msd.vin]
    own = next((vin for vin in vins if not codes_differ(vin, stated)), next(iter(vins), None))
    foreign = [resource for resource, msd in found if codes_differ(msd.vin, own)]
    provider = [("TPSP_CALLBACK_NUM", given.get("TPSP_CALLBACK_NUM", ""))]
    kept = [resource for resource in block.resources if resource not in foreign]
    return [
        Document(block.elements, block.parameters, kept),
        *(Document({}, provider, [resource]) for resource in foreign),
    ]

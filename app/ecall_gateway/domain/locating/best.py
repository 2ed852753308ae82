"""Which of a telephone's fixes is the best."""

from collections.abc import Iterable

from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.location import AML, DISAGREEMENT_M, REGISTER, LocationReport
from ecall_gateway.domain.locating.shapes import Shape

# A position that says nothing of its accuracy counts as being this vague.
UNKNOWN_REACH_M = 10_000


def reach(report: LocationReport) -> float:
    shape = report.location.shape
    return shapes.reach(shape) if shape and shape.kind != "Point" else UNKNOWN_REACH_M


def area_of(report: LocationReport) -> Shape:
    area = report.location.area
    assert area
    return area


def disagree(one: LocationReport, other: LocationReport) -> bool:
    return shapes.lie_apart(area_of(one), area_of(other), DISAGREEMENT_M)


def lies_within(claim: LocationReport, area: Shape) -> bool:
    return shapes.metres_outside(area, area_of(claim).focus) <= DISAGREEMENT_M * (area.kind == "Point")


def smallest_first(reports: Iterable[LocationReport]) -> list[LocationReport]:
    """Of equals, the newest is first. The last keys only keep the order of arrival from mattering."""
    return sorted(
        (each for each in reports if each.location.centre and each.source != REGISTER),
        key=lambda each: (round(reach(each)), -each.as_of.timestamp(), each.source, each.account, repr(each)),
    )


def best_fix(reports: Iterable[LocationReport]) -> LocationReport | None:
    """The smallest area that no newer verified fix contradicts. Failing any fix, it is the newest antenna."""
    placed = smallest_first(reports)
    fixes = [each for each in placed if each.location.is_fix]
    verified = [each for each in fixes if not each.is_unverified]

    def stands(fix: LocationReport) -> bool:
        return not any(other.as_of > fix.as_of and disagree(fix, other) for other in verified)

    def may_lead(claim: LocationReport) -> bool:
        """Anyone can send an unverified report, so it may only narrow down what the network says."""
        return all(
            each.source != AML and lies_within(claim, area_of(each)) for each in filter(stands, verified)
        )

    leading = (each for each in fixes if stands(each) and (not each.is_unverified or may_lead(each)))
    return next(leading, None) or max(placed, key=lambda each: each.as_of, default=None)

"""Whose call it is when no token says so. What the call says of itself counts for nothing."""

from ecall_gateway.domain.account import Account, AccountSnapshot, Caller, Role, in_networks


def bound_to(snapshot: AccountSnapshot, caller: Caller) -> list[Account]:
    """The providers whose certificate the caller has, or else those in whose network it is."""
    fitting = [a for a in snapshot.accounts.values() if a.role == Role.TPSP and not a.objection_to(caller)]
    return [each for each in fitting if each.profile.certificates] or [
        each
        for each in fitting
        # A network that holds every address tells nobody apart.
        if in_networks(caller.address, tuple(n for n in each.profile.networks if not n.endswith("/0")))
    ]

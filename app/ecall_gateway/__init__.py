"""Emergency data gateway: eCall events and caller location for a 112 centre."""

from ecall_gateway import _moved

_moved.install()

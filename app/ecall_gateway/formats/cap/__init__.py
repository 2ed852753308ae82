"""CAP alerts in the Romanian eCall profile."""

from ecall_gateway.formats.cap.reader import read_event

__all__ = ["read_event"]

"""CAP alerts in the Romanian eCall profile."""

from ecall_gateway.formats.cap.reader import Reading, read_event, read_events

__all__ = ["Reading", "read_event", "read_events"]

"""What a process holds: connections, caches and background threads. It knows no use case."""

from ecall_gateway._moved import keep_old_paths

keep_old_paths(__name__)

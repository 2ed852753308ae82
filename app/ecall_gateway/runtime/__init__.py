"""What a process holds: connections, caches and background threads. It knows no use case."""

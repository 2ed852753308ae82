"""Speed and memory, on loopback: `make bench`."""

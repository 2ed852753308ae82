"""Bytes to domain values and back."""

from ecall_gateway._moved import keep_old_paths

keep_old_paths(__name__)

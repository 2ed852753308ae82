"""Frozen values and pure rules."""

from ecall_gateway._moved import keep_old_paths

keep_old_paths(__name__)

"""Flask blueprints that translate HTTP only."""

from ecall_gateway._moved import keep_old_paths

keep_old_paths(__name__)

"""Use cases in folders by subject: one to a file, each owning its transaction."""

from ecall_gateway._moved import keep_old_paths

keep_old_paths(__name__)

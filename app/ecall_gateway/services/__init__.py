"""One use case to a file, each owning its transaction."""

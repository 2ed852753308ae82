"""Where a caller is."""

"""Where a caller is: told by a carrier, or asked of it."""

"""Roads, and where on them a crash is."""

"""The carriers' subscriber files."""

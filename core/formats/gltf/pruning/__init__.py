"""Drops from a glTF file, on request, what does not show."""

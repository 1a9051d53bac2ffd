"""Decides how much of a mesh may be reordered, and checks the result."""

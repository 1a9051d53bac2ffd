"""Reads and writes Blender meshes."""

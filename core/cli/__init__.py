"""The command line. It reaches Blender only through the handler that batch.py passes in."""

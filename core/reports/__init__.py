"""Reports as plain data, and their forms: text, JSON, CSV and HTML. None needs Blender."""

"""What the command line needs Blender for: .blend files and conversions."""

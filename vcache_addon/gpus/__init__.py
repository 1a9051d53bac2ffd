"""Drawing off screen with Blender's gpu module."""

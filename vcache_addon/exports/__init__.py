"""The option in the glTF exporter, and Export GPU Buffers."""

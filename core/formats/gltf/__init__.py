"""glTF, GLB and VRM. The document is opaque JSON, in which every number keeps its meaning."""

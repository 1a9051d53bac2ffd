"""Binary FBX. Only the order of faces changes, so whatever names a vertex keeps its bytes."""

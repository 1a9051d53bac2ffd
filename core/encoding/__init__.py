"""Index and vertex data in other forms: strips, compressed indices and GPU buffers."""

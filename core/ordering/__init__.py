"""The methods that order triangles and vertices, one a file."""

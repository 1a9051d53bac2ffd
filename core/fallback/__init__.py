"""Plain Python versions of the kernel's essential functions, for where no kernel loads.

A module with the name of a C file gives that file's results, and the tests hold it so. Only
the last bit of a float may differ, and which triangles coplanar.py finds too crowded to search.
fan_walk.py is a method of its own, since the kernel's would be too slow in Python. Overdraw,
the order for a download and meshopt compression have no stand-in.
"""

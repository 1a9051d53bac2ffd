"""Plain Python versions of the kernel's essential functions, for where no kernel loads.

A module with the name of a C file gives exactly that file's results, and the tests hold it so.
"""

"""Fetches a C compiler and builds the kernel, for Build Kernel and for the build scripts alike.

It needs only Python's standard library. The scripts have no numpy, so they import this folder as a
package of its own, and it must import nothing from the rest of core.
"""

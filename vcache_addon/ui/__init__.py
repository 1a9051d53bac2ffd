"""Operators, panels and the viewport overlay."""

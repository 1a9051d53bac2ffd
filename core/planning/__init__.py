"""Draws and constraints as plain data, and the one planner that decides their new order."""

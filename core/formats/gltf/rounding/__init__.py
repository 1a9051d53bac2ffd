"""Rounds the values of a glTF file, on request and within stated bounds."""

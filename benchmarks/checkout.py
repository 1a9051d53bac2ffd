"""Importing this makes the checkout importable as `vcache`, whatever its folder is called."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

_spec = importlib.util.spec_from_file_location("vcache", ROOT / "__init__.py")
assert _spec and _spec.loader
sys.modules["vcache"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["vcache"])

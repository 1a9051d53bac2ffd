"""Notices when a module is loaded again."""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType


class ReloadWatch:
    """Calls `after_load` whenever the module of that name has run anew.

    Python has no event for that. So this is an import hook, which passes over all other modules.
    """

    def __init__(self, name: str, after_load: Callable[[], object]) -> None:
        self._name, self._after_load = name, after_load

    def start(self) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def stop(self) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == self._name else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self._after_load)
        return spec


class _Loader(SourceFileLoader):
    """Python's own, with a call at the end."""

    def __init__(self, name: str, path: str, after_load: Callable[[], object]) -> None:
        super().__init__(name, path)
        self._after_load = after_load

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        self._after_load()

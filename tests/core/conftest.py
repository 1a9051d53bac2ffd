from contextlib import contextmanager

import checkout  # noqa: F401
import pytest

from vcache.core import native


@pytest.fixture(scope="session", autouse=True)
def kernel_is_built():
    assert native.kernel_problem() is None, "run scripts/build_kernel.py"


@pytest.fixture(scope="session")
def without_kernel():
    """A context in which core behaves as on a platform that has no kernel."""

    @contextmanager
    def context():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(native, "_load", lambda: native._Kernel(None, "switched off by the test"))
            yield

    return context


@pytest.fixture
def calls_of(monkeypatch):
    """Returns a list that gets the arguments of each later call."""

    def watch(owner, name):
        calls, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or function(*a, **k))
        return calls

    return watch

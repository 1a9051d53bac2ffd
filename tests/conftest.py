import os

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure can take minutes in Blender
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a test fails where it would skip for something that "it needs"."""
    report = yield
    if report.skipped and os.environ.get("VCACHE_NO_SKIPS") and "it needs" in str(report.longrepr):
        report.outcome, report.longrepr = "failed", report.longrepr[2]
    return report

"""Options and settings that the whole suite shares."""

import os
import signal

# Workers of pytest-xdist would otherwise each start a BLAS thread for every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from planefit import errors

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=500)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="also run the exhaustive tests")


def pytest_configure(config):
    # A shell's background job ignores SIGINT, and so would every child that a test interrupts.
    # A handler is not inherited, so with one here the children start with the default.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _fail_on_a_crash(request):
    """Fail where the dispatcher would warn and move on. No filter or handler can hide this."""

    def fail(who, error):
        raise pytest.fail.Exception(f"{who} crashed: {error!r}") from error

    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("crashes"):
            patch.setattr(errors, "warn_of_crash", fail)
        yield


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--exhaustive"):
        left_out = [item for item in items if item.get_closest_marker("exhaustive")]
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]
        config.hook.pytest_deselected(items=left_out)
    for item in items:
        if item.get_closest_marker("exhaustive") or item.get_closest_marker("install"):
            item.add_marker(pytest.mark.timeout(3600))

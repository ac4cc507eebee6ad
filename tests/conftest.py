import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data import Unavailable

os.environ.setdefault("MPLBACKEND", "Agg")
# A background job of a shell inherits an ignored SIGINT, and the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

common = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", derandomize=True, max_examples=50, **common)
settings.register_profile("thorough", derandomize=False, max_examples=2000, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test whose outside data is missing skips, and says why."""
    try:
        return (yield)
    except Unavailable as reason:
        pytest.skip(str(reason))

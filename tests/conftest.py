import os
import signal
import sysconfig
from pathlib import Path

from hypothesis import HealthCheck, settings

# Meshes and compiled code are kept between runs, but apart from the user's own.
os.environ.setdefault("CHEMODG_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "chemodg"))
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
os.environ["OMP_NUM_THREADS"] = "1"
# A shell starts a background job with SIGINT ignored, which the tests' commands would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.get_closest_marker("system") is None)

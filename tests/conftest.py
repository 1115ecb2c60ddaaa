import os

from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# Seeded and quick by default; HYPOTHESIS_PROFILE=thorough searches further, at random.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish(session):
    # The problems are small, and test workers share the cores.
    threadpool_limits(1)

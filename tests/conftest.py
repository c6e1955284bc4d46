import gc

from hypothesis import HealthCheck, settings

# numba makes millions of objects as it compiles, and collections would take a tenth of the time.
gc.set_threshold(100_000, 20, 20)

# Seeded, and without deadlines: an example may have to wait for numba.
settings.register_profile(
    "rhorule",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("rhorule")

from tests.support.fronts import served, stopped  # noqa: F401 (fixtures)

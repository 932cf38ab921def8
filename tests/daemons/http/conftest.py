from tests.support.fronts import served, stopped  # noqa: F401 (fixtures)
from tests.support.page import browser  # noqa: F401 (fixture)

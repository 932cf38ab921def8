from tests.support.fronts import served, stopped  # noqa: F401 (fixtures)
from tests.support.senders import keys, name_server  # noqa: F401

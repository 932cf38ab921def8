from tests.support.senders import keys, name_server  # noqa: F401

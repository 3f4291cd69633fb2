from tests.daemon.conftest import header  # noqa: F401

"""ZeroMQ endpoints as users write them."""

DEFAULT_CONTROL = "tcp://127.0.0.1:5750"


def complete(address: str) -> str:
    """The control endpoint meant by `host`, `host:port` or a full endpoint."""
    if "://" in address:
        return address
    return f"tcp://{address}" if ":" in address else f"tcp://{address}:{DEFAULT_CONTROL.rpartition(':')[2]}"


def host_of(endpoint: str) -> str | None:
    """The host of a TCP endpoint, or None for any other kind."""
    return endpoint.removeprefix("tcp://").rpartition(":")[0] if endpoint.startswith("tcp://") else None

"""ZeroMQ endpoints as users write them."""

from ipaddress import ip_address

DEFAULT_CONTROL = "tcp://127.0.0.1:5750"


def complete(address: str) -> str:
    """The control endpoint meant by `host`, `host:port`, a port on this machine, or a full endpoint."""
    if "://" in address:
        return address
    if (port := address.removeprefix(":")).isdecimal():
        return f"{DEFAULT_CONTROL.rpartition(':')[0]}:{port}"
    return f"tcp://{address}" if ":" in address else f"tcp://{address}:{DEFAULT_CONTROL.rpartition(':')[2]}"


def host_of(endpoint: str) -> str | None:
    """The host of a TCP endpoint, or None for any other kind."""
    return endpoint.removeprefix("tcp://").rpartition(":")[0] if endpoint.startswith("tcp://") else None


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it. Any doubt counts as no."""
    host = host_of(endpoint)
    try:
        return (
            endpoint.startswith("ipc://")
            or host == "localhost"
            or ip_address(str(host).strip("[]")).is_loopback
        )
    except ValueError:
        return False

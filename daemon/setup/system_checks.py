"""The doctor's checks of the computer itself: permissions, disk, ports and the kernel cache."""

import errno
import os
import shutil
import socket
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from thermorig.config.addresses import host_of
from thermorig.config.rig import NetworkSettings, StorageSettings
from thermorig.daemon.setup.finding import Finding
from thermorig.daemon.setup.system_info import SystemInfo

_ROOMY = 500e6  # bytes above storage.min_free: some twenty spot shots


def check_permissions(nodes: Sequence[tuple[Path, str]], machine: SystemInfo) -> Iterator[Finding]:
    """`nodes` are device files, each with the group that should own it."""
    present = [(node, group) for node, group in nodes if node.exists()]
    forbidden = {group: node for node, group in reversed(present) if not machine.may_use(node)}
    for group, node in forbidden.items():
        remedy = (
            f"Run 'sudo usermod -aG {group} $USER' and log in again. If that is not enough, copy "
            "systemd/60-thermorig.rules to /etc/udev/rules.d, and reboot."
        )
        yield Finding("permissions", "failed", f"This user may not open {node}.", remedy)
    if not forbidden:
        names = ", ".join(str(node) for node, _ in present)
        yield Finding(
            "permissions", "ok", f"This user may open {names}." if names else "No device is needed."
        )


def _nearest(folder: Path) -> Path:
    return next(
        place for place in (folder.absolute(), *folder.absolute().parents) if os.access(place, os.F_OK)
    )


def _writable(folder: Path, machine: SystemInfo) -> bool:
    """Whether it can be written to, or made."""
    return (nearest := _nearest(folder)).is_dir() and machine.may_use(nearest)


def check_disk(storage: StorageSettings, machine: SystemInfo, running: bool) -> Finding:
    """A daemon that is `running` has shown that it can write, perhaps as another user."""
    folder = storage.folder
    if not (running or _writable(folder, machine)):
        remedy = "Give that folder to the user who runs the daemon, or change storage.folder."
        return Finding("disk", "failed", f"This user cannot store runs in {folder}.", remedy)
    free = shutil.disk_usage(_nearest(folder)).free
    message = f"{free / 1e9:.2f} GB are free for {folder}"
    if free >= storage.min_free + _ROOMY:
        return Finding("disk", "ok", f"{message}.")
    return Finding(
        "disk",
        "failed" if free < storage.min_free else "warning",
        f"{message}, and storage.min_free is {storage.min_free / 1e9:.2f} GB.",
        "Move runs off the disk, or set storage.keep_frames.",
    )


def port_problem(endpoint: str) -> OSError | None:
    """Why the daemon could not listen there. The port is bound for an instant, and never listened on."""
    host = host_of(endpoint)
    try:
        if host is None:
            Path(endpoint.removeprefix("ipc://")).parent.stat()
            return None
        port = endpoint.rpartition(":")[2].replace("*", "0")
        with socket.socket(socket.AF_INET6 if "[" in host else socket.AF_INET) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            interface = host == "*" or host in (name for _, name in socket.if_nameindex())
            trial.bind(("" if interface else host.strip("[]"), int(port)))
    except OSError as error:
        return error
    return None


def check_ports(network: NetworkSettings, running: bool) -> Iterator[Finding]:
    endpoints = {key: getattr(network, key) for key in ("control", "events", "frames")}
    faults = []
    for index, (key, endpoint) in enumerate(endpoints.items()):
        problem = port_problem(endpoint)
        taken = problem is not None and problem.errno == errno.EADDRINUSE
        if not endpoint.endswith("*") and endpoint in list(endpoints.values())[:index]:
            faults.append((f"network.{key}: {endpoint} is given twice.", "Give each socket its own port."))
        elif taken and not running:
            remedy = f"Stop the program that holds it ('ss -ltnp' names it), or change network.{key}."
            faults.append((f"{endpoint} is in use, and not by this rig's daemon.", remedy))
        elif problem and not taken:
            remedy = f"Set network.{key} to an address of this machine, with a port above 1023."
            faults.append((f"{endpoint} cannot be opened ({problem.strerror}).", remedy))
    yield from (Finding("ports", "failed", *fault) for fault in faults)
    if not faults:
        yield Finding("ports", "ok", "The running daemon holds them." if running else "All three are free.")


def check_cache(machine: SystemInfo) -> Finding:
    """numba takes the first of these folders that it can write to."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    places = [*([Path(chosen)] if chosen else []), Path(str(files("thermorig.kernels"))), home / "numba"]
    cache = next((place for place in places if _writable(place, machine)), None)
    if cache is None:
        remedy = "Set NUMBA_CACHE_DIR to a folder that this user can write to."
        return Finding("kernels", "failed", "There is no folder to keep compiled kernels in.", remedy)
    if not any(cache.rglob("exposure.*.nbi")):
        remedy = (
            "Run 'thermorig compile'. The first start then need not compile, which takes minutes on a Pi."
        )
        return Finding("kernels", "warning", f"The kernels are not yet compiled into {cache}.", remedy)
    return Finding("kernels", "ok", f"Compiled kernels are kept in {cache}.")

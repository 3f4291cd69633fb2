"""A unit's commands, run under those of its restrictions that need no running systemd.

These are its filter of system calls, RestrictAddressFamilies, RestrictRealtime, MemoryDenyWriteExecute,
NoNewPrivileges, its limits and its lack of capabilities. Mounts, devices and the user are left as they are.
As a script, this file confines itself and then becomes the command: sandbox.py UNIT COMMAND...
"""

import ctypes
import errno
import mmap
import os
import re
import resource
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ALLOW, REFUSE, KILL = 0x7FFF0000, 0x00050000, 0x80000000  # libseccomp's actions; REFUSE takes an errno
EQUAL, ABOVE, MASKED = 4, 6, 7  # and its comparisons
PR_CAPBSET_DROP, CAP_IPC_LOCK, SHM_EXEC = 24, 14, 0o100000


class Unit:
    def __init__(self, path):
        self.path = Path(path)

    def values(self, key):
        return re.findall(rf"^{key}=(.*)$", self.path.read_text(), re.MULTILINE)

    def commands(self, key, root, environment):
        """Each as a confined command, with /opt/thermorig as this installation and the rest under `root`."""
        lines = (line.removeprefix("-") for line in self.values(key))
        lines = (re.sub(r"\$(\w+)", lambda name: environment.get(name[1], ""), line) for line in lines)
        return [self.confined(*(_moved(word, root) for word in shlex.split(line))) for line in lines]

    def confined(self, *command):
        return [sys.executable, "-P", __file__, str(self.path), *command]

    def environment(self, root):
        """What the unit sets. Its folders are made, as systemd would."""
        pairs = (word.split("=", 1) for line in self.values("Environment") for word in shlex.split(line))
        variables = {name: _moved(value, root) for name, value in pairs}
        for kind, parent in {"State": "var/lib", "Cache": "var/cache", "Runtime": "run"}.items():
            for name in self.values(f"{kind}Directory"):
                (root / parent / name).mkdir(parents=True, exist_ok=True)
                variables[f"{kind.upper()}_DIRECTORY"] = str(root / parent / name)
        return variables


def _moved(word, root):
    if word.startswith("/opt/thermorig/bin/"):
        return str(Path(sys.executable).with_name(Path(word).name))
    return f"{root}{word}" if word.startswith("/") else word


class Comparison(ctypes.Structure):
    _fields_ = (
        ("argument", ctypes.c_uint),
        ("kind", ctypes.c_int),
        ("first", ctypes.c_uint64),
        ("second", ctypes.c_uint64),
    )


@contextmanager
def _filter(default):
    """Gives a function that adds a rule. Loading the filter also sets NoNewPrivileges."""
    library = ctypes.CDLL("libseccomp.so.2")
    library.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(library.seccomp_init(ctypes.c_uint32(default)))

    def rule(action, call, *comparisons):
        number = library.seccomp_syscall_resolve_name(call.encode())
        if number >= 0:  # the others are not calls of this architecture
            tests = (Comparison * len(comparisons))(*comparisons)
            action = ctypes.c_uint32(action)
            assert library.seccomp_rule_add_array(context, action, number, len(tests), tests) == 0, call

    yield rule
    assert library.seccomp_load(context) == 0, "this kernel takes no seccomp filter"


def _allowed_calls(lines):
    """An allow list, to which later lines add, or from which they take with a tilde."""
    listing = subprocess.run(
        ["systemd-analyze", "syscall-filter"], capture_output=True, text=True, check=True
    )
    groups = {
        name: re.findall(r"^ +([@\w-]+)$", members, re.MULTILINE)
        for name, members in re.findall(r"^(@\S+)\n((?: .*\n)+)", listing.stdout, re.MULTILINE)
    }

    def expand(names):
        return {call for name in names for call in (expand(groups[name]) if name[0] == "@" else [name])}

    assert not lines[0].startswith("~"), "only an allow list is modelled"
    allowed = expand(["@default"])
    for line in lines:
        named = expand(line.removeprefix("~").split())
        allowed = allowed - named if line.startswith("~") else allowed | named
    return allowed


def _limit(kind, written):
    """False if this machine does not grant so much. The limit is then as high as it does grant."""
    wanted = int(written.removesuffix("M")) << (20 if written.endswith("M") else 0)
    try:
        resource.setrlimit(kind, (wanted, wanted))
    except ValueError:
        resource.setrlimit(kind, (resource.getrlimit(kind)[1],) * 2)
        return False
    return True


def confine(unit):
    allowed = _allowed_calls(unit.values("SystemCallFilter"))
    for written in unit.values("LimitRTPRIO"):
        _limit(resource.RLIMIT_RTPRIO, written)
    granted = all(_limit(resource.RLIMIT_MEMLOCK, written) for written in unit.values("LimitMEMLOCK"))
    if unit.values("CapabilityBoundingSet") == [""]:
        # In a container root may not raise the limit, and the right to lock memory stands in for it.
        for capability in set(range(64)) - (set() if granted else {CAP_IPC_LOCK}):
            ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, ctypes.c_ulong(capability), 0, 0, 0)

    with _filter(ALLOW) as rule:
        if names := " ".join(unit.values("RestrictAddressFamilies")).split():
            families = {getattr(socket, name) for name in names}
            rule(REFUSE | errno.EAFNOSUPPORT, "socket", (0, ABOVE, max(families)))
            for family in set(range(max(families))) - families:
                rule(REFUSE | errno.EAFNOSUPPORT, "socket", (0, EQUAL, family))
        if unit.values("RestrictRealtime") == ["yes"]:
            rule(REFUSE | errno.EPERM, "sched_setscheduler", (1, ABOVE, os.SCHED_IDLE))
            for policy in set(range(os.SCHED_IDLE)) - {os.SCHED_OTHER, os.SCHED_BATCH}:
                rule(REFUSE | errno.EPERM, "sched_setscheduler", (1, EQUAL, policy))
        if unit.values("MemoryDenyWriteExecute") == ["yes"]:
            both = mmap.PROT_EXEC | mmap.PROT_WRITE
            rule(REFUSE | errno.EPERM, "mmap", (2, MASKED, both, both))
            for call in ("mprotect", "pkey_mprotect"):
                rule(REFUSE | errno.EPERM, call, (2, MASKED, mmap.PROT_EXEC, mmap.PROT_EXEC))
            rule(REFUSE | errno.EPERM, "shmat", (2, MASKED, SHM_EXEC, SHM_EXEC))

    refusals = [REFUSE | getattr(errno, name) for name in unit.values("SystemCallErrorNumber")]
    with _filter(refusals[-1] if refusals else KILL) as rule:
        for call in allowed:
            rule(ALLOW, call)


if __name__ == "__main__":
    confine(Unit(sys.argv[1]))
    os.execv(sys.argv[2], sys.argv[2:])

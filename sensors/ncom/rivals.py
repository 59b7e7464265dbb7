"""Which other programs hold a port, from Linux's /proc. Elsewhere none is ever found."""

import os
import socket
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

_PROC = Path("/proc")
_ANY = "0.0.0.0"


def udp_rivals(host: str, port: int, ours: socket.socket) -> str:
    """Those with a socket that could get the datagrams meant for ours; empty when there are none."""
    names = set()
    for table in ("udp", "udp6"):
        with suppress(OSError):
            for row in (_PROC / "net" / table).read_text().splitlines()[1:]:
                fields = row.split()
                address, _, their_port = fields[1].partition(":")
                user, inode = int(fields[7]), int(fields[9])
                if int(their_port, 16) != port or inode == os.fstat(ours.fileno()).st_ino:
                    continue
                # An IPv6 socket gets IPv4 as well, if it is bound to no address or to a mapped one.
                theirs = socket.inet_ntoa(int(address[-8:], 16).to_bytes(4, sys.byteorder))
                if host in ("", _ANY) or theirs in (_ANY, host):
                    names.add(_socket_holder(inode) or f"a program of user {_user_name(user)}")
    return " and ".join(sorted(names))


def holder(target: str) -> str:
    """The first program seen to have this file open. Those of other users are hidden from the service."""
    for process in _PROC.glob("[0-9]*"):
        with suppress(OSError):
            for descriptor in (process / "fd").iterdir():
                with suppress(OSError):
                    if str(descriptor.readlink()) == target:
                        name = (process / "comm").read_text(errors="replace").strip()
                        return f"{name} (process {process.name})"
    return ""


@lru_cache(maxsize=16)
def _socket_holder(inode: int) -> str:
    """The search is slow for the acquisition loop, and a socket seldom changes hands."""
    return holder(f"socket:[{inode}]")


def _user_name(user: int) -> str:
    if sys.platform == "linux":
        import pwd

        with suppress(KeyError):
            return pwd.getpwuid(user).pw_name
    return str(user)

"""The server, and the link to it. Both exist only inside the benchmark's own namespaces."""

import mmap
import os
import struct
import sys
from dataclasses import dataclass
from pathlib import Path

from commands import scratch, shell, spawn, wait_for_port

HOST, GUEST = "10.77.0.1", "10.77.0.2"
USER, PASSWORD = "root", "secret"
SERVER_PORT = 4450
BUILD = Path(os.environ.get("BENCH_BUILD", "build")).resolve()


@dataclass
class Speed:
    round_trip_ms: float
    megabits: int


@dataclass
class Server:
    protocol: str  # Samba's name for the one dialect that it speaks
    version: str  # the same for vers=
    settings: str = ""


SERVERS = {
    "smb1": Server("NT1", "1.0"),
    "bare": Server("NT1", "1.0", "oplocks = no\nchange notify = no\nmax mux = 10"),
    "smb2": Server("SMB2_02", "2.0"),
    "smb3": Server("SMB3_11", "3.1.1"),
    "sealed": Server("SMB3_11", "3.1.1", "server smb encrypt = required"),
}


def isolate() -> None:
    """Run this program again in network, mount and process namespaces that end with it."""
    if os.environ.get("BENCH_ISOLATED"):
        shell(f"ip link set lo up && ip tuntap add tap0 mode tap && ip link set tap0 up"
              f" && ip addr add {HOST}/24 dev tap0"
              " && mount -t tmpfs -o nr_inodes=0 bench /dev/shm && mount -t tmpfs bench /run")
        return
    os.environ.update(BENCH_ISOLATED="1", LC_ALL="C.UTF-8")
    os.execvp("unshare", ["unshare", "-nmpf", "--mount-proc", "--kill-child", "sh", "-c",
                          '"$@"; exit $?', "bench", sys.executable, *sys.argv])


class Network:
    """smbd with the share //HOST/data. Without a speed, clients reach it with no relay."""

    def __init__(self, server: Server, speed: Speed | None, signing: bool) -> None:
        self.server = server
        self.counts_traffic = speed is not None  # the relay does the counting
        root = scratch()
        self.share = root / "share"
        self.share.mkdir()
        counters = root / "counters"
        counters.write_bytes(bytes(16))
        with counters.open("r+b") as file:
            self._counters = mmap.mmap(file.fileno(), 0)

        folders = "".join(f"{name} = {root}\n" for name in (
            "private dir", "lock directory", "state directory", "cache directory", "pid directory"))
        address, port = ("127.0.0.1", SERVER_PORT) if speed else (f"{HOST}/24", 445)
        conf = root / "smb.conf"
        conf.write_text(
            f"[global]\n{folders}ncalrpc dir = {root}/rpc\nlog file = {root}/log\n"
            f"interfaces = {address}\nbind interfaces only = yes\nsmb ports = {port}\n"
            f"server min protocol = {server.protocol}\nserver max protocol = {server.protocol}\n"
            f"unix extensions = no\n{server.settings}\n"
            f"server signing = {'mandatory' if signing else 'default'}\nload printers = no\n"
            f"[data]\npath = {self.share}\nread only = no\n")
        shell(f"printf '{PASSWORD}\\n{PASSWORD}\\n' | smbpasswd -c {conf} -s -a {USER}")
        spawn(["smbd", "-F", "--no-process-group", "-s", conf])
        if speed:
            wait_for_port(address, port)
            spawn([BUILD / "bench_link", HOST, "445", str(port),
                   str(int(speed.round_trip_ms * 500)), str(speed.megabits * 125_000), counters])
        wait_for_port(HOST, 445)

    @property
    def requests(self) -> int:
        return int(struct.unpack_from("Q", self._counters, 0)[0])

    @property
    def reply_bytes(self) -> int:
        return int(struct.unpack_from("Q", self._counters, 8)[0])

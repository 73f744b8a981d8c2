"""The ways to mount the share."""

import json
import os
import socket
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

from commands import Result, run_here, scratch, spawn, stop, wait_for_port
from network import BUILD, GUEST, HOST, PASSWORD, USER, Server

AGENT_PORT = 7000
LOGIN = f"username={USER},password={PASSWORD}"


class Client(ABC):
    def __init__(self, server: Server) -> None:
        self.server = server
        self.home = scratch()
        self.mountpoint = self.top = self.home / "mnt"
        self.mountpoint.mkdir()

    @abstractmethod
    def mount(self) -> None: ...

    def unmount(self) -> None:
        self.require(f"umount {self.mountpoint} || umount -cfl {self.mountpoint}")

    def run(self, command: str, limit: float = 120, folder: Path | None = None) -> Result:
        """Run bash at the top of the share."""
        return run_here(command, folder or self.top, limit)

    def require(self, command: str) -> None:
        result = self.run(command, 30, Path("/"))
        if result.code:
            raise RuntimeError(f"{command}: exit {result.code}: {result.output}")


class Cifsfuse(Client):
    def mount(self) -> None:
        self.daemon = spawn([BUILD / "cifsfuse", f"//{HOST}/data", self.top, "-f", "-o", LOGIN])
        self.require(f"until grep -q ' {self.top} ' /proc/mounts; do sleep 0.01; done")

    def unmount(self) -> None:
        super().unmount()
        self.daemon.wait(30)


class Kernel(Client):
    """cifs.ko in user-mode Linux, where system calls are slow: trust its request counts and
    latency-bound times, not its throughput."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        modules = next(Path("/usr/lib/uml/modules").iterdir())
        # Not in /dev/shm: the guest mounts its own /dev before it starts init.
        with tempfile.TemporaryDirectory() as boot:
            init = Path(boot) / "init"
            init.write_text(f"""#!/bin/sh
export PATH=/usr/sbin:/usr/bin LC_ALL=C.UTF-8 HOME=/run TMPDIR=/run
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t tmpfs run /run
mkdir -p /run/lib/modules /dev/shm; ln -s {modules} /run/lib/modules/
mount -t hostfs -o /dev/shm shm /dev/shm; ln -s /proc/self/fd /dev/fd
modprobe -d /run -a cifs nls_utf8 nls_cp437 md4 md5 hmac cmac ecb des_generic sha512_generic
modprobe -d /run -a aes_generic ctr ccm gcm ghash-generic sha256_generic
ip link set lo up; ip addr add {GUEST}/24 dev vec0; ip link set vec0 up
exec python3 -B {Path(__file__).resolve().with_name("agent.py")} {GUEST} {AGENT_PORT}
""")
            init.chmod(0o755)
            spawn(["linux.uml", "mem=2G", "rootfstype=hostfs", "ro", f"init={init}",
                   f"uml_dir={self.home}", "con=null", "con0=null,fd:1",
                   "vec0:transport=tap,ifname=tap0,depth=128,gro=1"])
            wait_for_port(GUEST, AGENT_PORT)

    def run(self, command: str, limit: float = 120, folder: Path | None = None) -> Result:
        with socket.create_connection((GUEST, AGENT_PORT)) as agent:
            agent.sendall(json.dumps([command, str(folder or self.top), limit]).encode() + b"\n")
            return Result(*json.loads(agent.makefile().readline()))

    def mount(self) -> None:
        options = f"vers={self.server.version},iocharset=utf8,{LOGIN}"
        self.require(f"mount.cifs //{HOST}/data {self.top} -o {options}")


class OnLibsmbclient(Client):
    def __init__(self, server: Server) -> None:
        super().__init__(server)
        (self.home / ".smb").mkdir()
        (self.home / ".smb/smb.conf").write_text(
            f"[global]\nclient min protocol = NT1\nclient max protocol = {server.protocol}\n")


class Smbnetfs(OnLibsmbclient):
    def mount(self) -> None:
        conf = self.home / ".smb/smbnetfs.conf"
        conf.write_text(f'auth "{USER}" "{PASSWORD}"\nsmb_query_browsers "false"\n')
        os.chmod(conf, 0o600)
        self.top = self.mountpoint / HOST / "data"
        self.require(f"HOME={self.home} smbnetfs -o big_writes {self.mountpoint}")
        self.require(f"stat {self.top}/.")


class Gvfs(OnLibsmbclient):
    def mount(self) -> None:
        ready = self.home / "ready"
        ready.unlink(missing_ok=True)
        self.top = self.mountpoint / f"smb-share:server={HOST},share=data"
        self.session = spawn(["env", f"HOME={self.home}", "dbus-run-session", "sh", "-c", f"""
            /usr/libexec/gvfsd --no-fuse & sleep 0.3
            /usr/libexec/gvfsd-fuse -f {self.mountpoint} & sleep 0.3
            printf '{USER}\\nWORKGROUP\\n{PASSWORD}\\n' | gio mount smb://{HOST}/data
            touch {ready}; wait"""])
        self.require(f"until [ -e {ready} ]; do sleep 0.05; done; sleep 0.2; stat '{self.top}'")

    def unmount(self) -> None:
        super().unmount()
        stop(self.session)


class Rclone(Client):
    """It has no SMB1."""

    def mount(self) -> None:
        self.require(f"HOME={self.home} rclone mount --daemon --smb-host {HOST} --smb-user {USER}"
                     f" --smb-pass $(rclone obscure {PASSWORD}) :smb:data {self.top}")


CLIENTS: dict[str, type[Client]] = {
    "cifsfuse": Cifsfuse, "kernel": Kernel, "gvfs": Gvfs, "smbnetfs": Smbnetfs, "rclone": Rclone}

"""Running commands with a time limit, and scratch folders in memory."""

import contextlib
import os
import signal
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Sequence

Process = subprocess.Popen[bytes]


@dataclass
class Result:
    code: int
    output: str
    seconds: float


def shell(command: str) -> None:
    subprocess.run(command, shell=True, check=True, stdout=subprocess.DEVNULL)


def spawn(command: Sequence[str | Path], output: IO[bytes] | int = subprocess.DEVNULL) -> Process:
    return subprocess.Popen(command, start_new_session=True, stdin=subprocess.DEVNULL,
                            stdout=output, stderr=output)


def stop(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def run_here(command: str, folder: str | Path, limit: float) -> Result:
    """Time a bash command. Past the limit its code is 124, even if it cannot be killed."""
    with tempfile.TemporaryFile() as output:
        start = time.monotonic()
        process = spawn(["bash", "-o", "pipefail", "-ec", f"cd '{folder}'\n{command}"], output)
        while process.poll() is None and time.monotonic() - start < limit:
            time.sleep(0.001)
        seconds = time.monotonic() - start
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        code = 124 if process.returncode is None else process.returncode
        return Result(code, output.read().decode(errors="replace").strip(), seconds)


def wait_for_port(host: str, port: int, limit: float = 40) -> None:
    deadline = time.monotonic() + limit
    while True:
        try:
            return socket.create_connection((host, port), 1).close()
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.03)


def scratch() -> Path:
    """A new folder, which ends with the benchmark's mount namespace."""
    path = Path(tempfile.mkdtemp(dir="/dev/shm"))
    path.chmod(0o755)
    return path

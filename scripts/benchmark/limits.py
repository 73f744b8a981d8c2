"""What cifsfuse costs beside speed: memory, idle time, waste, and delay behind a bulk copy."""

import os
import random
import time
from pathlib import Path
from typing import Callable

from clients import Cifsfuse
from commands import Result, spawn, stop
from jobs import fill_folder
from network import Network

MEBIBYTE = 1 << 20
NOT_COUNTED = "not counted on this link"


def memory(client: Cifsfuse, field: str) -> str:
    status = Path(f"/proc/{client.daemon.pid}/status").read_text()
    return f"{int(status.split(field + ':')[1].split()[0]) / 1024:.0f} MiB"


def times_woken(client: Cifsfuse) -> int:
    threads = Path(f"/proc/{client.daemon.pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[2]) for thread in threads)


def succeeded(result: Result) -> Result:
    if result.code:
        raise RuntimeError(f"exit {result.code}: {result.output}")
    return result


def idle(network: Network, client: Cifsfuse) -> str:
    succeeded(client.run("ls; sleep 13"))
    before = times_woken(client)
    time.sleep(10)
    return f"{memory(client, 'VmRSS')}, {times_woken(client) - before} wake-ups in 10 s"


def random_reads(network: Network, client: Cifsfuse) -> str:
    if not network.counts_traffic:
        return NOT_COUNTED
    (network.share / "random").write_bytes(bytes(64 * MEBIBYTE))
    pages = random.Random(1).sample(range(64 * MEBIBYTE // 4096), 200)
    with (client.top / "random").open("rb", buffering=0) as file:
        before = network.reply_bytes
        asked = sum(len(os.pread(file.fileno(), 4096, page * 4096)) for page in pages)
    return f"{(network.reply_bytes - before) / asked:.2f} times the bytes asked for"


def listing_behind(command: str) -> Callable[[Network, Cifsfuse], str]:
    def measure(network: Network, client: Cifsfuse) -> str:
        folder = f"behind-{time.monotonic_ns()}"
        for number in range(5):
            fill_folder(network.share / f"{folder}/{number}", 50)
        with (network.share / "bulk").open("wb") as bulk:
            bulk.truncate(4096 * MEBIBYTE)
        copy = spawn(["sh", "-c", f"cd {client.top}; {command}"])
        times = []
        for number in range(5):
            time.sleep(1)
            times.append(succeeded(client.run(f"ls -l {folder}/{number}")).seconds)
        stop(copy)
        return f"at worst {max(times):.2f} s"
    return measure


def wide_folder(entries: int) -> Callable[[Network, Cifsfuse], str]:
    def measure(network: Network, client: Cifsfuse) -> str:
        fill_folder(network.share / f"wide-{entries}", entries)
        before = network.requests
        succeeded(client.run(f"stat wide-{entries}/photo-000007.jpg"))
        one_name = (f"{network.requests - before} requests" if network.counts_traffic
                    else NOT_COUNTED)
        seconds = succeeded(client.run(f"ls -l wide-{entries} > /dev/null")).seconds
        return f"{seconds:.2f} s, {memory(client, 'VmHWM')}; one name: {one_name}"
    return measure


def million_files(network: Network, client: Cifsfuse) -> str:
    for number in range(1000):
        fill_folder(network.share / f"million/{number // 32}/{number}", 1000)
    result = succeeded(client.run("find million -type f -size 0 | wc -l", 1200))
    return f"{result.output} files in {result.seconds:.0f} s, {memory(client, 'VmHWM')}"


MEASUREMENTS = {
    "idle": idle,
    "random-reads": random_reads,
    "list-behind-read": listing_behind("exec cat bulk"),
    "list-behind-write": listing_behind("exec dd if=/dev/zero of=bulk bs=1M count=4096"),
    "wide-10000": wide_folder(10_000),
    "wide-100000": wide_folder(100_000),
    "million-files": million_files,
}


def report(network: Network, names: list[str]) -> None:
    client = Cifsfuse(network.server)
    for name in names:
        client.mount()
        try:
            print(name.ljust(20) + MEASUREMENTS[name](network, client), flush=True)
        finally:
            client.unmount()

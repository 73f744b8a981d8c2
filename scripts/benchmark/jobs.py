"""Everyday jobs, timed on several clients side by side."""

import os
import shutil
import statistics
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Sequence

from clients import Client
from commands import run_here, scratch, shell
from network import HOST, PASSWORD, USER, Network

Outcome = tuple[float, int] | None  # seconds and requests, or None for a failure


@dataclass
class Job:
    """Bash, with $SHARE for the server's own folder, $SRC for the input and $OUT for a result."""

    timed: str
    check: str
    before: str = ""


TAR = "tar cf $OUT tree || [ $? = 1 ]"
UNTAR = "mkdir $OUT.d; tar xf $OUT -C $OUT.d; diff -r $OUT.d/tree $SRC/tree"
JOBS = {
    "read": Job("cksum < big > $OUT", "cksum < $SRC/big | cmp - $OUT"),
    "write": Job("dd if=$SRC/big of=new bs=128k conv=fsync status=none", "cmp $SRC/big $SHARE/new"),
    "append": Job("dd if=$SRC/big of=new bs=512 count=2000 conv=fsync status=none",
                  "cmp -n 1024000 $SRC/big $SHARE/new"),
    "list": Job("ls -l wide | sed 1d | wc -l > $OUT", "ls $SRC/wide | wc -l | cmp - $OUT"),
    "find": Job("find tree -type f -size +0 | wc -l > $OUT",
                "find $SRC/tree -type f | wc -l | cmp - $OUT"),
    "tar": Job(TAR, UNTAR),
    "tar-again": Job(TAR, UNTAR, before="tar cf - tree | cksum || true; sleep 1.5"),
    "copy-in": Job("cp -r $SRC/tree new", "diff -r $SRC/tree $SHARE/new"),
    "remove": Job("rm -r tree", "[ ! -e $SHARE/tree ]"),
    "missing": Job("for i in $(seq 300); do [ -e tree/d0/no$i ] || echo; done > $OUT",
                   "[ $(wc -l < $OUT) = 300 ]"),
    "untar": Job("mkdir new; tar xf $OUT -C new --no-same-owner",
                 "diff -r $SRC/tree $SHARE/new/tree", before="tar cf $OUT -C $SRC tree"),
    "rsync-in": Job("rsync -rt $SRC/tree/ new", "diff -r $SRC/tree $SHARE/new"),
    "photos-out": Job("cp -r photos $OUT", "diff -r $SRC/photos $OUT"),
    "photos-in": Job("cp -r $SRC/photos new", "diff -r $SRC/photos $SHARE/new"),
    "grep-again": Job("grep -rc x source | wc -l > $OUT",
                      "find $SRC/source -type f | wc -l | cmp - $OUT",
                      before="grep -rc x source > /dev/null; sleep 1.5"),
}


class Comparison:
    def __init__(self, network: Network, mebibytes: int, folders: int, runs: int,
                 warm: bool) -> None:
        self.network, self.runs, self.source = network, runs, scratch()
        self.mebibytes_to_warm = 3 * mebibytes if warm else 0
        with (self.source / "big").open("wb") as big:
            for _ in range(mebibytes):
                big.write(os.urandom(1 << 20))
        fill_folder(self.source / "wide", folders * 200)
        write_files(self.source / "photos", [1_500_000] * (min(mebibytes, 128) // 2))
        for folder in range(folders):
            write_files(self.source / f"tree/d{folder}", [1000 + 600 * i for i in range(20)])
            write_files(self.source / f"source/d{folder}", [2000] * 80)
        shell(f"cp -r {self.source}/. {network.share}")

    def warm_memory(self) -> None:
        """A virtual machine gives idle memory back to its host, and is slow to get it again."""
        if self.mebibytes_to_warm:
            filler = self.source / "filler"
            shell(f"head -c {self.mebibytes_to_warm}M /dev/zero > {filler}; rm {filler}")

    def measure(self, client: Client, job: Job) -> Outcome:
        """One run, on a fresh mount."""
        share, work = self.network.share, scratch()
        names = f"SRC={self.source} SHARE={share} OUT={work}/out\n"
        shell(f"rm -rf {share}/new {share}/tree; cp -r {self.source}/tree {share}")
        client.mount()
        try:
            client.run(names + job.before)
            self.warm_memory()
            before = self.network.requests
            result = client.run(names + job.timed)
            requests = self.network.requests - before
            # Checked before unmounting: done must mean done.
            if result.code or run_here(names + job.check, "/", 60).code:
                return None
            return result.seconds, requests
        finally:
            client.unmount()
            shutil.rmtree(work)

    def measure_smbclient(self, command: str) -> Outcome:
        """A plain pipelined transfer, with no file system in the way."""
        shell(f"rm -rf {self.network.share}/new")
        self.warm_memory()
        result = run_here(
            f"smbclient -s /dev/null //{HOST}/data -U {USER}%{PASSWORD}"
            f" -m {self.network.server.protocol}"
            f" --option='client min protocol=NT1' -c '{command}'", "/", 120)
        return None if result.code else (result.seconds, 0)

    def report(self, clients: dict[str, Client], jobs: list[str]) -> None:
        transfers = {"read": "get big /dev/null", "write": f"put {self.source}/big new"}
        print_row("seconds (requests)", [*clients, "smbclient"])
        for name in jobs:
            columns = [partial(self.measure, client, JOBS[name]) for client in clients.values()]
            if name in transfers:
                columns.append(partial(self.measure_smbclient, transfers[name]))
            # The clients take turns, so that a slow spell of the machine falls on them all.
            rounds = [[measure() for measure in columns] for _ in range(self.runs)]
            print_row(name, [cell(outcomes) for outcomes in zip(*rounds)])


def cell(outcomes: Sequence[Outcome]) -> str:
    results = [outcome for outcome in outcomes if outcome]
    if len(results) < len(outcomes):
        return "failed"
    seconds, requests = (statistics.median(column) for column in zip(*results))
    return f"{seconds:.3f}" + (f" ({requests:.0f})" if requests else "")


def write_files(folder: Path, sizes: list[int]) -> None:
    folder.mkdir(parents=True)
    for number, size in enumerate(sizes):
        (folder / f"file{number}").write_bytes(os.urandom(size))


def fill_folder(folder: Path, entries: int) -> None:
    folder.mkdir(parents=True)
    for number in range(entries):
        os.close(os.open(folder / f"photo-{number:06}.jpg", os.O_CREAT | os.O_WRONLY))


def print_row(title: str, cells: list[str]) -> None:
    print(title.ljust(20) + "".join(cell.rjust(18) for cell in cells), flush=True)

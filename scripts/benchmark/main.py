"""Times everyday jobs on several SMB clients, on one server and one simulated link."""

import argparse
from typing import Callable, Iterable

import limits
from clients import CLIENTS
from jobs import JOBS, Comparison
from network import SERVERS, Network, Speed, isolate

# The link, the size of the large file in MiB, and the number of folders of 20 small files.
LINKS = {
    "loopback": (None, 1024, 100),
    "lan": (Speed(round_trip_ms=2, megabits=1000), 128, 25),
    "vpn": (Speed(round_trip_ms=20, megabits=100), 24, 5),
}


def some_of(choices: Iterable[str]) -> Callable[[str], list[str]]:
    known = list(choices)

    def parse(text: str) -> list[str]:
        chosen = known if text == "all" else text.split(",")
        if not set(chosen) <= set(known):
            raise argparse.ArgumentTypeError(f"choose among: all, {', '.join(known)}")
        return chosen
    return parse


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--link", choices=LINKS, default="lan")
    parser.add_argument("--server", choices=SERVERS, default="smb1",
                        help="bare has no oplocks or notification; sealed is encrypted smb3")
    parser.add_argument("--clients", type=some_of(CLIENTS), default="cifsfuse,kernel")
    parser.add_argument("--jobs", type=some_of(JOBS), default="all")
    parser.add_argument("--runs", type=int, default=3, help="the median of this many")
    parser.add_argument("--signing", action="store_true", help="have the server require signing")
    parser.add_argument("--warm", action="store_true",
                        help="use and free some memory before each run, for virtual machines")
    parser.add_argument("--limits", type=some_of(limits.MEASUREMENTS),
                        help="instead, measure memory, waste and delay of cifsfuse alone")
    arguments = parser.parse_args()

    isolate()
    speed, mebibytes, folders = LINKS[arguments.link]
    network = Network(SERVERS[arguments.server], speed, arguments.signing)
    if arguments.limits:
        return limits.report(network, arguments.limits)
    clients = {name: CLIENTS[name](network.server) for name in arguments.clients}
    comparison = Comparison(network, mebibytes, folders, arguments.runs, arguments.warm)
    comparison.report(clients, arguments.jobs)


if __name__ == "__main__":
    main()

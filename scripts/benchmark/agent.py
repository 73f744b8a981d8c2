"""Runs inside user-mode Linux, and times the commands that the benchmark sends it."""

import dataclasses
import json
import socketserver
import sys

from commands import run_here


class Handler(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        if line := self.rfile.readline():
            result = run_here(*json.loads(line))
            self.wfile.write(json.dumps(dataclasses.astuple(result)).encode() + b"\n")


if __name__ == "__main__":
    socketserver.TCPServer((sys.argv[1], int(sys.argv[2])), Handler).serve_forever()

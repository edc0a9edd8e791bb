#!/usr/bin/env python3
"""Measure the latency of 20,000 queries a second while enumd does other work.

    latency.py WORKLOAD_DIR [--rounds N] [--seconds S]

The work is 1,000 updates a second, bulk imports of a million numbers (also under nice), AXFRs of
the whole zone, and all three at once. The server, its commands and the clients for that work share
processor 0, and dnsperf has processor 1.
The medians of the rounds are printed. Needs what peers.py needs.
"""

import argparse
import os
import random
import re
import socket
import statistics
import subprocess
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from carrier import owner
from peers import ENUMD, ORIGIN, Server, await_answer, figure, launch, stop
from replication import PRIMARY, open_up, wire

RATE = 20_000
BULK = 1_000_000
Work = Callable[[threading.Event], float]


class Load:
    """Each kind of work goes on until it is told to end, and returns how much it has done."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.imported = scratch, 0
        for turn in range(2):
            with open(scratch / f"bulk{turn}.csv", "w") as table:
                table.write("number,rn\n")
                table.writelines(f"+99900{n:07},+9995{turn}{n % 200:03}\n" for n in range(BULK))

    def updates(self, done: threading.Event) -> float:
        """Updates that wait for an import's lock count when they are acknowledged."""
        count, rng = 0, random.Random()
        with socket.create_connection(("127.0.0.1", PRIMARY), timeout=60) as stream, stream.makefile("rb") as replies:
            due = threading.Semaphore(0)

            def tick() -> None:
                while not done.wait(0.0098):
                    due.release()
                due.release()

            threading.Thread(target=tick).start()
            while due.acquire() and not done.is_set():
                stream.sendall(b"".join(update(rng) for _ in range(10)))
                count += sum(replies.read(int.from_bytes(replies.read(2)))[3] == 0 for _ in range(10))
        return count

    def imports(self, done: threading.Event, niceness: int = 0) -> float:
        before = self.imported
        while not done.is_set():
            self.imported += 1
            table = self.scratch / f"bulk{self.imported % 2}.csv"
            command = ["nice", "-n", str(niceness), str(ENUMD), "--config", f"{self.scratch}/enumd/conf", "import"]
            subprocess.run([*command, table], check=True, stdout=subprocess.DEVNULL)
        return self.imported - before

    def transfers(self, done: threading.Event) -> float:
        """Returns megabytes."""
        received, query = 0, b"\0\1\0\0\0\1\0\0\0\0\0\0" + wire(ORIGIN) + b"\0\xfc\0\1"
        with socket.create_connection(("127.0.0.1", PRIMARY), timeout=60) as stream:
            stream.sendall((len(query).to_bytes(2) + query) * 100)
            while not done.is_set():
                received += len(stream.recv(1 << 18))
        return received / 1e6


def update(rng: random.Random) -> bytes:
    name, regexp = wire(f"{owner(rng.randrange(100_000_000, 200_000_000))}.{ORIGIN}"), b"!^.*$!sip:%x@x.example!"
    regexp %= rng.getrandbits(48)
    data = b"\0\x64\0\x0a\1u\7E2U+sip" + bytes([len(regexp)]) + regexp + b"\0"
    changes = name + b"\0\x23\0\xff\0\0\0\0\0\0" + name + b"\0\x23\0\1\0\0\x0e\x10" + len(data).to_bytes(2) + data
    packet = b"\0\1\x28\0\0\1\0\0\0\2\0\0" + wire(ORIGIN) + b"\0\6\0\1" + changes
    return len(packet).to_bytes(2) + packet


def measure(server: Server, queries: Path, seconds: int, works: list[Work]) -> list[float]:
    """Returns the median and the 99th percentile in microseconds, the queries lost, and each work's amount."""
    done, amounts = threading.Event(), [0.0] * len(works)

    def run(at: int) -> None:
        amounts[at] = works[at](done)

    threads = [threading.Thread(target=run, args=[at]) for at in range(len(works))]
    for thread in threads:
        thread.start()
    try:
        # In memory, so that dnsperf never waits for the disk or for a reader.
        with tempfile.TemporaryFile("w+", dir="/dev/shm") as output:
            subprocess.run(
                ["taskset", "-c", "1", "dnsperf", "-s", "127.0.0.1", "-p", str(server.port), "-d", queries,
                 "-l", str(seconds), "-Q", str(RATE), "-c", "8", "-q", "2000", "-t", "2", "-b", "4096", "-v"],
                stdout=output, check=True,
            )
            done.set()
            output.seek(0)
            report = output.read()
    finally:
        done.set()
        for thread in threads:
            thread.join()
    cuts = statistics.quantiles(map(float, re.findall(r"^> N.* ([\d.]+)$", report, re.MULTILINE)), n=100)
    return [cuts[49] * 1e6, cuts[98] * 1e6, figure("Queries lost:", report), *amounts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workload", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=10)
    args = parser.parse_args()
    os.sched_setaffinity(0, {0})
    open_up()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        load, server = Load(scratch), launch("enumd", PRIMARY, args.workload / "carrier.zone", scratch)
        cases: dict[str, list[Work]] = {
            "idle": [],
            "updates": [load.updates],
            "imports": [load.imports],
            "nice ones": [lambda done: load.imports(done, 19)],
            "AXFR": [load.transfers],
            "all three": [load.updates, load.imports, load.transfers],
        }
        try:
            await_answer(server, ORIGIN, scratch / "enumd/log")
            queries = args.workload / "queries.txt"
            rounds = [
                [measure(server, queries, args.seconds, works) for works in cases.values()] for _ in range(args.rounds)
            ]
        finally:
            stop([server])
    print(f"{'during':10}  median_us  p99_us  lost_in_all  done (updates, imports, MB)")
    for name, results in zip(cases, zip(*rounds, strict=True), strict=True):
        median, p99, _, *amounts = (statistics.median(column) for column in zip(*results, strict=True))
        lost = sum(result[2] for result in results)
        print(f"{name:10}{median:11.0f}{p99:8.0f}{lost:13.0f}  {' '.join(f'{amount:.0f}' for amount in amounts)}")


if __name__ == "__main__":
    main()

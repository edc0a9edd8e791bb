#!/usr/bin/env python3
"""Measure online signing, on the workload that carrier.py writes.

    signed.py WORKLOAD_DIR [--rounds N]

  fresh   Each round has queries that no earlier one had, beside Knot's mod-onlinesign. The rate is
          low enough for both to sign every answer, which the mean response size shows.
  cached  The same queries again at full speed, beside an enumd that doesn't sign.
  flood   Cached queries at a steady rate, while signed misses arrive at full speed.

Every query has DO. The medians are printed. Needs what peers.py needs.
"""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

from carrier import FIRST, owner
from peers import ORIGIN, PEERS, Server, await_answer, figure, launch, stop

SLICE = 12_000
STEADY = ["-Q", "6000", "-n", "1"]


def dnsperf(server: Server, queries: Path, more: list[str]) -> list[str]:
    target = ["-s", "127.0.0.1", "-p", str(server.port), "-d", str(queries)]
    return ["taskset", "-c", "1", "dnsperf", "-D", "-c", "8", "-q", "200", "-t", "1", "-b", "4096", *target, *more]


def measure(server: Server, queries: Path, more: list[str]) -> tuple[float, ...]:
    before = server.cpu_s()
    report = subprocess.run(dnsperf(server, queries, more), capture_output=True, text=True, check=True).stdout
    cpu_us = (server.cpu_s() - before) / figure("Queries completed:", report) * 1e6
    latency_ms = figure(r"Average Latency \(s\):", report) * 1000
    return cpu_us, figure(", response", report), figure("Queries lost:", report), latency_ms


def show(label: str, rounds: list[tuple[float, ...]]) -> None:
    cpu, size, lost, latency = (statistics.median(column) for column in zip(*rounds, strict=True))
    print(f"{label:18}{cpu:8.2f} us/query {size:5.0f} bytes {lost:4.0f} lost {latency:7.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workload", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    zone, lines = (args.workload / "carrier.zone").resolve(), (args.workload / "queries.txt").read_text().splitlines()
    PEERS["knot"] = (PEERS["knot"][0] + "    module: mod-onlinesign\n", PEERS["knot"][1])
    servers: list[Server] = []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        queries, misses = scratch / "queries", scratch / "misses"

        def start(spec: str, place: str) -> Server:
            (scratch / place).mkdir()
            servers.append(launch(spec, 15340 + len(servers), zone, scratch / place))
            await_answer(servers[-1], ORIGIN, scratch / place / spec / "log")
            return servers[-1]

        try:
            knot, unsigned = start("knot", "peer"), start("enumd", "unsigned")
            PEERS["enumd"] = ("[defaults]\ndnssec = true\n", PEERS["enumd"][1])
            signed = start("enumd", "signed")
            fresh = []
            for at in range(args.rounds):
                queries.write_text("\n".join(lines[at * SLICE :][:SLICE]) + "\n")
                fresh.append([measure(server, queries, STEADY) for server in (knot, signed)])
            queries.write_text("\n".join(lines[: args.rounds * SLICE]) + "\n")
            cached = [[measure(server, queries, ["-l", "2"]) for server in (unsigned, signed)] for _ in fresh]
            for labels, rounds in ((("fresh knot", "fresh enumd"), fresh), (("unsigned", "cached"), cached)):
                for at, label in enumerate(labels):
                    show(label, [pair[at] for pair in rounds])
            misses.write_text("".join(f"{owner(5 * FIRST + n)}.{ORIGIN} NAPTR\n" for n in range(500_000)))
            with subprocess.Popen(dnsperf(signed, misses, ["-l", "5"]), stdout=subprocess.DEVNULL):
                _, size, lost, latency = measure(signed, queries, ["-Q", "2000", "-l", "4"])
            print(f"during a flood: {size:.0f} bytes, {lost:.0f} lost, {latency:.2f} ms")
        finally:
            stop(servers)


if __name__ == "__main__":
    main()

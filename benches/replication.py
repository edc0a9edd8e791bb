#!/usr/bin/env python3
"""Measure updates, AXFR and the delay to a secondary, on the workload that carrier.py writes.

    replication.py WORKLOAD_DIR [--rounds N] [--seconds S]

Updates are compared with BIND, and the AXFR with Knot, in one run. Servers get processor 0
and clients processor 1. The medians are printed. Needs what peers.py needs.
"""

import argparse
import random
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from carrier import FIRST, owner
from peers import ORIGIN, PEERS, Server, await_answer, figure, launch, stop

BIND, KNOT, PRIMARY, SECONDARY = range(15320, 15324)
UPDATES = 200_000


def open_up() -> None:
    """Let loopback update and transfer."""
    config, command = PEERS["bind"]
    PEERS["bind"] = (config.replace("type primary;", "type primary; allow-update {{ 127.0.0.1; }};"), command)
    config, command = PEERS["knot"]
    acl = "acl:\n  - id: local\n    address: 127.0.0.1\n    action: transfer\nzone:"
    PEERS["knot"] = (config.replace("zone:", acl, 1) + "    acl: local\n", command)
    grants = 'allow_update = ["127.0.0.1"]\nallow_transfer = ["127.0.0.1"]\n'
    PEERS["enumd"] = (f'[defaults]\n{grants}notify = ["127.0.0.1:{SECONDARY}"]\n', PEERS["enumd"][1])
    PEERS["secondary"] = (f'[zones."{ORIGIN}"]\nprimaries = ["127.0.0.1:{PRIMARY}"]\n', PEERS["enumd"][1])


def wire(name: str) -> bytes:
    return b"".join(bytes([len(label)]) + label.encode() for label in [*name.split("."), ""])


def update_rate(server: Server, in_flight: int, seconds: int, file: Path, rng: random.Random) -> float:
    """Each update replaces a random number's NAPTRs with one that no other number has."""
    with open(file, "w") as updates:
        for _ in range(UPDATES):
            name, user = owner(FIRST + rng.randrange(10_000_000)), rng.getrandbits(48)
            record = f'100 10 "u" "E2U+sip" "!^.*$!sip:{user}@voip.example!" .'
            updates.write(f"{ORIGIN}\ndelete {name} NAPTR\nadd {name} 3600 NAPTR {record}\nsend\n")
    report = subprocess.run(
        ["taskset", "-c", "1", "dnsperf", "-u", "-s", "127.0.0.1", "-p", str(server.port), "-d", file,
         "-l", str(seconds), "-n", "1", "-q", str(in_flight)],
        capture_output=True, text=True, check=True,
    ).stdout
    return figure("NOERROR", report) / figure(r"Run time \(s\):", report)


def axfr_cpu_s(server: Server) -> float:
    before = server.cpu_s()
    dig = ["taskset", "-c", "1", "dig", "@127.0.0.1", "-p", str(server.port), "+noall", "+stats", ORIGIN, "AXFR"]
    figure("XFR size:", subprocess.run(dig, capture_output=True, text=True, check=True).stdout)
    return server.cpu_s() - before


def delay_ms(primary: Server, secondary: Server, number: int) -> float:
    """From the primary's reply to an update until the secondary answers with it."""
    name = wire(f"{owner(number)}.{ORIGIN}")
    record = name + b"\0\x10\0\1\0\0\0\x3c\0\2\1x"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(10)
        update = b"\0\1\x28\0\0\1\0\0\0\1\0\0" + wire(ORIGIN) + b"\0\6\0\1" + record
        client.sendto(update, ("127.0.0.1", primary.port))
        client.recv(512)
        began = time.monotonic()
        while time.monotonic() - began < 10:
            client.sendto(b"\0\2\0\0\0\1\0\0\0\0\0\0" + name + b"\0\x10\0\1", ("127.0.0.1", secondary.port))
            if client.recv(512)[7] > 0:
                return (time.monotonic() - began) * 1000
            time.sleep(0.0002)
    raise SystemExit("the secondary did not follow")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workload", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=3)
    args = parser.parse_args()
    open_up()
    rng = random.Random(1)
    servers: list[Server] = []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        # BIND writes beside its zone file.
        zone = scratch / "carrier.zone"
        zone.write_bytes((args.workload / "carrier.zone").read_bytes())

        def start(spec: str, port: int) -> Server:
            servers.append(launch(spec, port, zone, scratch))
            await_answer(servers[-1], ORIGIN, scratch / spec / "log")
            return servers[-1]

        try:
            knot, bind, enumd = start("knot", KNOT), start("bind", BIND), start("enumd", PRIMARY)
            for server in (knot, enumd):
                cpu = statistics.median(axfr_cpu_s(server) for _ in range(args.rounds))
                print(f"AXFR, CPU seconds: {server.name} {cpu:.2f}")
            for in_flight in (1, 32):
                rounds = [
                    [update_rate(server, in_flight, args.seconds, scratch / "updates", rng) for server in (bind, enumd)]
                    for _ in range(args.rounds)
                ]
                theirs, ours = (statistics.median(column) for column in zip(*rounds, strict=True))
                print(f"updates a second, {in_flight} in flight: bind {theirs:.0f}, enumd {ours:.0f}")
            secondary = start("secondary", SECONDARY)
            delays = []
            for index in range(200):
                time.sleep(0.15)
                delays.append(delay_ms(enumd, secondary, 2 * FIRST + index))
            cuts = statistics.quantiles(delays, n=100)
            print(f"delay to a secondary, ms: median {cuts[49]:.1f}, 99th percentile {cuts[98]:.1f}")
        finally:
            stop(servers)


if __name__ == "__main__":
    main()

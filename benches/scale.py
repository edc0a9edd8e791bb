#!/usr/bin/env python3
"""Measure how enumd grows with its data, on workloads that carrier.py writes.

    scale.py WORKLOAD_DIR...

For each: the import, the database, a restart, memory, queries, and single updates. Processors
are given out as in peers.py.
"""

import random
import resource
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

from latency import update
from peers import ORIGIN, Server, await_answer, launch, measure, stop
from replication import PRIMARY, open_up


def update_ms(server: Server) -> float:
    """The median time of a durable update, one at a time."""
    rng, times = random.Random(1), []
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as stream, stream.makefile("rb") as replies:
        for _ in range(2000):
            began = time.monotonic()
            stream.sendall(update(rng))
            if replies.read(int.from_bytes(replies.read(2)))[3] != 0:
                raise SystemExit("an update failed")
            times.append(time.monotonic() - began)
    return statistics.median(times) * 1000


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    open_up()
    print("workload    import_s  import_cpu_s  import_MB  disk_MB  ready_s  memory_MB  cpu_us/query  update_ms")
    for workload in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            scratch, before = Path(folder), resource.getrusage(resource.RUSAGE_CHILDREN)
            server = launch("enumd", PRIMARY, workload / "carrier.zone", scratch)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            try:
                await_answer(server, ORIGIN, scratch / "enumd/log")
                for _ in range(3):
                    measure(server, workload / "queries.txt", 3)
                cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
                print(
                    f"{workload.name:10}{server.import_s:10.1f}{cpu_s:14.1f}{server.import_mb:11.0f}"
                    f"{(scratch / 'enumd/enumd.db').stat().st_size / 1e6:9.0f}{server.ready_s:9.2f}"
                    f"{server.memory_mb():11.0f}{sorted(cpu for _, cpu, _ in server.rounds)[1]:14.2f}"
                    f"{update_ms(server):11.2f}",
                    flush=True,
                )
            finally:
                stop([server])


if __name__ == "__main__":
    main()

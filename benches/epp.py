#!/usr/bin/env python3
"""Measure EPP creates a second over 1 and 16 connections.

    epp.py [--seconds S]

Each create registers a new number with one NAPTR. Two other commands show what bounds it: a
check, which parses and writes as much XML and commits nothing, and a bare synchronous append
to a file on the same disk. The server gets processor 0 and the clients processor 1.
"""

import argparse
import itertools
import os
import socket
import ssl
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from carrier import FIRST, owner
from peers import ENUMD, ORIGIN, PEERS, await_answer, launch, stop

DNS, EPP = 15330, 15331
DATA = Path(__file__).resolve().parent.parent / "tests/data"
DOMAIN = 'xmlns="urn:ietf:params:xml:ns:domain-1.0"'
LOGIN = """<login><clID>ClientX</clID><pw>password</pw><options><version>1.0</version><lang>en</lang></options>
<svcs><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI>
<svcExtension><extURI>urn:ietf:params:xml:ns:e164epp-1.0</extURI></svcExtension></svcs></login>"""
CHECK = f"<check><check {DOMAIN}><name>NAME</name></check></check>"
CREATE = f"""<create><create {DOMAIN}><name>NAME</name><authInfo><pw>transfer-me</pw></authInfo></create></create>
<extension><create xmlns="urn:ietf:params:xml:ns:e164epp-1.0"><naptr><order>100</order><pref>10</pref>
<flags>u</flags><svc>E2U+sip</svc><regex>!^.*$!sip:user@NAME!</regex></naptr></create></extension>"""
NUMBERS = itertools.count(FIRST, 7)


class Client:
    def __init__(self) -> None:
        context = ssl.create_default_context()
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        self.socket = context.wrap_socket(socket.create_connection(("127.0.0.1", EPP), timeout=10))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reader = self.socket.makefile("rb")
        self.receive()
        self.ask(LOGIN)

    def receive(self) -> bytes:
        return self.reader.read(int.from_bytes(self.reader.read(4), "big") - 4)

    def ask(self, command: str) -> None:
        frame = f'<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><command>{command}</command></epp>'.encode()
        self.socket.sendall((len(frame) + 4).to_bytes(4, "big") + frame)
        if b'code="1000"' not in (response := self.receive()):
            raise SystemExit(response.decode())

    def repeat(self, command: str, end: float) -> int:
        count = 0
        while time.monotonic() < end:
            self.ask(command.replace("NAME", f"{owner(next(NUMBERS))}.{ORIGIN}"))
            count += 1
        return count


def rate(command: str, connections: int, seconds: int) -> float:
    clients = [Client() for _ in range(connections)]
    end = time.monotonic() + seconds
    with ThreadPoolExecutor(connections) as pool:
        count: int = sum(pool.map(lambda client: client.repeat(command, end), clients))
    for client in clients:
        client.reader.close()
        client.socket.close()
    return count / seconds


def append_rate(path: Path, seconds: int) -> float:
    count, end = 0, time.monotonic() + seconds
    with open(path, "wb", buffering=0) as file:
        while time.monotonic() < end:
            file.write(bytes(4096))
            os.fdatasync(file.fileno())
            count += 1
    return count / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=3)
    seconds = parser.parse_args().seconds
    tls = f'[tls]\ncertificate = "{DATA}/server.pem"\nkey = "{DATA}/server.key"\n'
    config = f'{tls}[epp]\nlisten = ["127.0.0.1:{EPP}"]\n[defaults]\nregistrars = ["ClientX"]\n'
    PEERS["enumd"] = (config, PEERS["enumd"][1])
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        zone = scratch / "zone"
        zone.write_text(f"$ORIGIN {ORIGIN}.\n$TTL 60\n@ SOA ns.example. a.example. 1 60 60 600 60\n@ NS ns.example.\n")
        server = launch("enumd", DNS, zone, scratch)
        try:
            os.sched_setaffinity(0, {1})
            await_answer(server, ORIGIN, scratch / "enumd/log")
            add = [str(ENUMD), "--config", f"{scratch}/enumd/conf", "registrar", "add", "ClientX", "--password-stdin"]
            subprocess.run(add, input=b"password\n", check=True, stdout=subprocess.DEVNULL)
            for name, command in (("creates", CREATE), ("checks", CHECK)):
                for connections in (1, 16):
                    print(f"{name} a second, {connections} at once: {rate(command, connections, seconds):.0f}")
            print(f"synchronous appends a second: {append_rate(scratch / 'appends', seconds):.0f}")
        finally:
            stop([server])


if __name__ == "__main__":
    main()

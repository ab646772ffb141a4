"""Probes sent through Linux routers find what was changed behind the model's back.

    west - a ---- b - east
            \\    /
             core - c - south

Every probe is from and to an address of one of the three hosts, which are namespaces too.
"""

import json
import shutil
import struct
import unittest
from itertools import product

from tests.support.command import CommandTest, weir
from tools.testbed.namespaces import Lab, namespaces_allowed

HOSTS = {"a": ("192.0.2.0/24", "2001:db8:a::/48"),
         "b": ("198.51.100.0/24", "2001:db8:b::/48"),
         "c": ("203.0.113.0/24", "2001:db8:c::/48")}
LINKS = [("a", "b"), ("a", "core"), ("b", "core"), ("c", "core")]
ROUTERS = [*HOSTS, "core"]

# The filter on c's way out to its host, in both languages.
GUARD = [("permit tcp,tp_dst=443", "-p tcp --dport 443 -j ACCEPT"),
         ("deny ip,nw_src=198.51.100.0/24", "-s 198.51.100.0/24 -j DROP"),
         ("permit udp", "-p udp -j ACCEPT"),
         ("deny ip", "-j DROP"),
         ("permit", None)]


def port_toward(router, edge):
    if router == edge:
        return "lan"
    return f"to-{edge}" if router == "core" or {router, edge} == {"a", "b"} else "to-core"


def model():
    lines = [f"link {a} to-{b} {b} to-{a}" for a, b in LINKS]
    for router in ROUTERS:
        lines.append(f"node {router}")
        lines += [f"route {prefix} {port_toward(router, edge)}"
                  for edge, prefixes in HOSTS.items() for prefix in prefixes]
    lines += ["node c", "filter lan out guard", *(f"acl guard {line}" for line, _ in GUARD)]
    return "\n".join(lines) + "\n"


def frames_in(capture):
    offset = 24
    while offset < len(capture):
        size, = struct.unpack_from("<I", capture, offset + 8)
        yield capture[offset + 16:offset + 16 + size]
        offset += 16 + size


class Kernel(CommandTest):
    def setUp(self):
        super().setUp()
        if not (shutil.which("ip") and shutil.which("iptables") and namespaces_allowed()):
            self.skipTest("needs ip, iptables, and the right to make network namespaces")
        self.lab = self.enterContext(Lab())
        self.gateways = {}
        self.build()
        self.network = self.file("lab.net", model())
        scope = [f"--from={edge}:lan" for edge in HOSTS]
        for source, target in product(HOSTS.values(), repeat=2):
            scope += [f"--match=ip,nw_src={source[0]},nw_dst={target[0]}",
                      f"--match=ipv6,ipv6_src={source[1]},ipv6_dst={target[1]}"]
        capture = self.folder / "probes.pcap"
        done = weir("net", "probes", self.network, *scope, "--json", "--pcap", capture)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.probes = list(zip(map(json.loads, done.stdout.splitlines()),
                               frames_in(capture.read_bytes()), strict=True))

    def wire(self, *ends):
        number = len(self.gateways)
        addresses = [(f"198.18.{number}.{side}", f"fd00:{number}::{side}") for side in (1, 2)]
        self.lab.wire(*(self.lab.routers[router].port(port, f"{ipv4}/24", f"{ipv6}/64")
                        for (router, port), (ipv4, ipv6) in zip(ends, addresses)))
        self.gateways.update(zip(ends, reversed(addresses)))

    def route(self, router, prefix, port):
        gateway = self.gateways[router, port][":" in prefix]
        self.lab.routers[router].ip(f"route replace {prefix} via {gateway} dev {port}")

    def build(self):
        for router in ROUTERS:
            self.lab.router(router)
        for a, b in LINKS:
            self.wire((a, f"to-{b}"), (b, f"to-{a}"))
        for edge, prefixes in HOSTS.items():
            host = self.lab.router(f"host-{edge}")
            self.wire((edge, "lan"), (host.name, "lan"))
            host.ip(*(f"route add local {prefix} dev lo" for prefix in prefixes))
        for router, (edge, prefixes) in product(ROUTERS, HOSTS.items()):
            for prefix in prefixes:
                self.route(router, prefix, port_toward(router, edge))
        for _, rule in GUARD[:-1]:
            self.iptables(f"-A FORWARD -o lan {rule}")

    def iptables(self, arguments):
        self.lab.routers["c"].run("iptables", *arguments.split())

    def observe(self, probe, frame):
        entry = probe["from"].removesuffix(":lan")
        journey, = self.lab.send(self.lab.routers[entry].ports["lan"], [frame])
        seen = [router for router, _ in journey.arrivals if router in ROUTERS]
        exits = [router for router, port in journey.departures if port == "lan"]
        end = f"exited {exits[0]}:lan" if exits else f"lost {seen[-1]}"
        return f"{probe['packet']} from {probe['from']} seen {' '.join(seen[:20])} {end}\n"

    def first_rank(self):
        observations = self.file("seen", "".join(self.observe(*probe) for probe in self.probes))
        done = weir("net", "localize", self.network, observations, "--json", "--top", "1")
        lines = [json.loads(line) for line in done.stdout.splitlines()]
        self.assertEqual((done.returncode, done.stderr), (int(bool(lines)), b""))
        return [[(suspect["node"], suspect.get("prefix") or suspect.get("position"))
                 for suspect in line["suspects"]] for line in lines if "rank" in line]

    def test_each_change_is_ranked_first_and_alone(self):
        self.assertEqual(self.first_rank(), [])

        self.lab.routers["core"].ip("route replace blackhole 198.51.100.0/24")
        self.assertEqual(self.first_rank(), [[("core", "198.51.100.0/24")]])
        self.route("core", "198.51.100.0/24", "to-b")

        # A detour: the packets still arrive.
        self.route("a", "2001:db8:b::/48", "to-core")
        self.assertEqual(self.first_rank(), [[("a", "2001:db8:b::/48")]])
        self.route("a", "2001:db8:b::/48", "to-b")

        self.iptables("-I FORWARD 1 -p udp -j DROP")
        self.assertEqual(self.first_rank(), [[("c", 3)]])
        self.iptables("-D FORWARD 1")

        self.iptables("-R FORWARD 2 -o lan -s 198.51.100.0/24 -j ACCEPT")
        self.assertEqual(self.first_rank(), [[("c", 2)]])


if __name__ == "__main__":
    unittest.main()

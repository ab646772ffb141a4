"""examples/edge_labels.c: labels mean what campus.net does, whatever the order of the packets."""

import json

from tests.examples.built import example
from tests.support import wire
from tests.support.command import CommandTest, weir

# A destination and a port; core1's hop; whether the filters `outside` and `services` permit it.
PACKETS = [
    ("10.2.0.80", 443, "servers", [True, True]),
    ("10.2.0.80", 80, "servers", [True, False]),
    ("10.1.0.5", 23, "office", [False, False]),
    ("10.9.9.9", 443, "drop", [True, False]),
    ("203.0.113.9", 443, "up", [True, False]),
] * 30


class EdgeLabels(CommandTest):
    def labels(self, compiled, packets):
        capture = self.file("traffic.pcap", wire.pcap(
            wire.ethernet(wire.IPV4, wire.ipv4(wire.TCP, wire.tcp(40000, port), dst=host))
            for host, port, _, _ in packets))
        done = example("edge_labels", compiled, capture)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return [int(line.split()[0]) for line in done.stdout.splitlines()]

    def test_two_edges_agree_and_each_label_means_what_the_network_does(self):
        compiled = self.folder / "campus.weir"
        weir("net", "compile", "examples/campus.net", "-o", compiled, check=True)
        labels = self.labels(compiled, PACKETS)
        self.assertEqual(self.labels(compiled, reversed(PACKETS)), labels[::-1])

        meanings = {}
        for line in weir("net", "labels", compiled, "--json", check=True).stdout.splitlines():
            meaning = json.loads(line)
            [hops] = [route["hops"] for route in meaning["routes"] if route["node"] == "core1"]
            meanings[meaning["behavior"]] = ([hop["port"] for hop in hops],
                                             [acl["permit"] for acl in meaning["acls"]])
        self.assertEqual([meanings[label] for label in labels],
                         [([hop], permits) for _, _, hop, permits in PACKETS])

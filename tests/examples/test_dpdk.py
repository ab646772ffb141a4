"""examples/dpdk_filter.c, in real DPDK, between two capture files."""

import struct
import unittest

from tests.examples.built import EXAMPLES, example
from tests.support import wire
from tests.support.command import CommandTest


def frame(protocol, host, port, source_port, tags=(), **header):
    segment = (wire.tcp if protocol == wire.TCP else wire.udp)(source_port, port)
    return wire.ethernet(wire.IPV4, wire.ipv4(protocol, segment, dst=host, **header), tags)


def cases(source_port):
    """Frames, each with whether it passes."""
    def tcp(host, port, **more):
        return frame(wire.TCP, host, port, source_port, **more)

    return [
        (tcp("198.51.100.80", 443), True),
        (tcp("198.51.100.81", 443), False),
        (tcp("198.51.100.80", 443, tags=[(0x8100, 7)], options=bytes(8)), True),
        (tcp("198.51.100.80", 443, fragment=100), False),
        (frame(wire.UDP, "198.51.100.53", 53, source_port), True),
        (tcp("198.51.100.53", 53), False),
        (tcp("198.51.101.9", 1024), False),
        *((tcp("198.51.100.9", port), True) for port in (1024, 5999, 6064, 65535)),
        *((tcp("198.51.100.9", port), False) for port in (1023, 6000, 6063)),
        (wire.ethernet(wire.IPV6, wire.ipv6(wire.TCP, wire.tcp(source_port, 443))), False),
    ]


def frames_of(capture):
    at = 24
    while at < len(capture):
        [size] = struct.unpack_from("=I", capture, at + 8)
        yield capture[at + 16:at + 16 + size]
        at += 16 + size


@unittest.skipUnless((EXAMPLES / "dpdk_filter").exists(), "not installed: libdpdk-dev")
class Filter(CommandTest):
    def test_just_what_the_rules_pass_is_sent(self):
        # More frames than the example has buffers, so that a leak would stop it short.
        traffic = [case for source_port in range(400) for case in cases(source_port)]
        expected = [data for data, passes in traffic if passes]
        received = self.file("received.pcap", wire.pcap(data for data, _ in traffic))
        sent = self.folder / "sent.pcap"
        done = example("dpdk_filter", "--no-huge", "--no-pci", "--no-shconf", "--no-telemetry",
                       "--vdev", f"net_pcap0,rx_pcap={received},tx_pcap={sent}")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn(f"passed {len(expected)} of {len(traffic)} packets", done.stdout)
        self.assertEqual(list(frames_of(sent.read_bytes())), expected)

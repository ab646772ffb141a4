"""Packets that are close to the edges of generated rules, as frames and as Weir's text."""

import struct
from dataclasses import dataclass, replace
from ipaddress import ip_address

from tools.testbed.frames import _checksum as checksum

ICMP, TCP, UDP, ICMPV6, EXPERIMENT = 1, 6, 17, 58, 253
PORTS = (1, 21, 22, 23, 53, 79, 80, 81, 443, 1023, 1024, 1025, 8080, 65534, 65535)
TTLS = (63, 64, 65)
DSCPS = (0, 8, 10, 46)
IN_PORTS = ("eth0", "eth1", "eth10", "wan")
OUT_PORTS = ("out0", "out1")
MACS = ("02:00:00:00:00:01", "02:00:00:00:00:02")
SYN, ACK = 0x02, 0x10
# Connection tracking takes the first two for the start of a connection, and no others.
TCP_FLAGS = (SYN, ACK, 0x00, 0x03, 0x06, 0x04, 0x12, 0x29)


class Family:
    """Small pools of addresses. Destinations lie behind out0 or out1 by their high bit."""

    def __init__(self, version):
        self.version = version
        self.bits = 32 if version == 4 else 128
        self.icmp = ICMP if version == 4 else ICMPV6
        self.echo = 8 if version == 4 else 128
        self.icmp_types = (self.echo, 0, 3) if version == 4 else (self.echo, 129, 1)
        self.sources = ip_address("192.0.2.0" if version == 4 else "2001:db8:1::")
        self.targets = ip_address("198.51.100.0" if version == 4 else "2001:db8:2::")

    def prefix(self, base, rng):
        open_bits = rng.randrange(8)
        return f"{base + (rng.randrange(256) >> open_bits << open_bits)}/{self.bits - open_bits}"

    def span(self, base, rng):
        low, high = sorted(rng.sample(range(256), 2))
        return f"{base + low}-{base + high}"

    def scattered(self, base, rng):
        """An address, and a mask with a gap."""
        mask = (1 << self.bits) - 256 | rng.choice((0x05, 0x41, 0x12))
        return type(base)((int(base) + rng.randrange(256)) & mask), type(base)(mask)


@dataclass(frozen=True)
class Packet:
    in_port: str
    src: object
    dst: object
    protocol: int
    sport: int = 0  # or the ICMP type
    dport: int = 0  # or the code
    flags: int = 0
    ttl: int = 64
    dscp: int = 0
    mac: str = MACS[0]
    later: bool = False
    state: str = ""

    @property
    def out_port(self):
        return OUT_PORTS[int(self.dst) >> 7 & 1]

    def reply(self):
        return replace(self, src=self.dst, dst=self.src, sport=self.dport, dport=self.sport)

    def text(self, forwarded=True):
        v6 = self.src.version == 6
        words = [f"ipv6,ipv6_src={self.src},ipv6_dst={self.dst}" if v6
                 else f"ip,nw_src={self.src},nw_dst={self.dst}",
                 f"nw_proto={self.protocol},in_port={self.in_port},dl_src={self.mac}",
                 f"ip_dscp={self.dscp},nw_ttl={self.ttl}"]
        words += [f"out_port={self.out_port}"] * forwarded
        words += [f"ct_state={self.state}"] * bool(self.state)
        if self.later:
            words.append("ip_frag=later")
        elif self.protocol in (ICMP, ICMPV6):
            words.append(f"icmp_type={self.sport},icmp_code={self.dport}")
        elif self.protocol in (TCP, UDP):
            words.append(f"tp_src={self.sport},tp_dst={self.dport}")
            words += [f"tcp_flags={self.flags}"] * (self.protocol == TCP)
        return ",".join(words)

    def segment(self, tag):
        payload = bytes(8) + tag.to_bytes(8)
        if self.protocol == TCP:
            before = struct.pack("!HHIIBBH", self.sport, self.dport, 1, 1, 0x50, self.flags, 8192)
            payload = bytes(2) + payload
        elif self.protocol == UDP:
            before = struct.pack("!HHH", self.sport, self.dport, 8 + len(payload))
        else:
            before, payload = bytes((self.sport, self.dport)), bytes(4) + payload
        pseudo_header = b"" if self.protocol == ICMP else (
            self.src.packed + self.dst.packed
            + struct.pack("!HH", self.protocol, len(before) + 2 + len(payload)))
        return before + checksum(pseudo_header + before + payload) + payload

    def frame(self, tag):
        segment, addresses = self.segment(tag), self.src.packed + self.dst.packed
        if self.src.version == 6:
            network = struct.pack("!HIHBB", 0x86DD, 6 << 28 | self.dscp << 22, len(segment),
                                  self.protocol, self.ttl)
        else:
            start = struct.pack("!BBHHHBB", 0x45, self.dscp << 2, 20 + len(segment), 1,
                                8 * self.later, self.ttl, self.protocol)
            network = b"\x08\x00" + start + checksum(start + addresses)
        return bytes(6) + bytes.fromhex(self.mac.replace(":", "")) + network + addresses + segment


def draw_packet(rng, family, stateful):
    protocol = rng.choice((TCP, TCP, TCP, UDP, UDP, family.icmp, EXPERIMENT))
    packet = Packet(rng.choice(IN_PORTS), family.sources + rng.randrange(1, 255),
                    family.targets + rng.randrange(1, 255), protocol, ttl=rng.choice(TTLS) + 1,
                    dscp=rng.choice(DSCPS), mac=rng.choice(MACS))
    starts = True
    if protocol == family.icmp:
        packet = replace(packet, sport=rng.choice(family.icmp_types), dport=rng.randrange(3))
        starts = packet.sport == family.echo
    elif protocol != EXPERIMENT:
        packet = replace(packet, sport=rng.choice(PORTS), dport=rng.choice(PORTS),
                         flags=rng.choice((SYN, SYN, ACK) + TCP_FLAGS))
        starts = protocol == UDP or packet.flags in (SYN, ACK)
    if not stateful:
        return replace(packet, later=family.version == 4 and rng.random() < 0.1)
    if protocol == UDP and rng.random() < 0.5:
        return replace(packet, state="+trk+est")
    return replace(packet, state=rng.choice(("", "+trk+new")) if starts else "+trk+inv")


def draw_packets(rng, families, count, stateful):
    """No two are of one connection, so none changes another's state."""
    packets = {}
    while len(packets) < count:
        packet = draw_packet(rng, rng.choice(families), stateful)
        packets[packet.src, packet.dst, packet.protocol] = packet
    return list(packets.values())

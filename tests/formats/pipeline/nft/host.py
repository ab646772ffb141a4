"""A real Linux host with two interfaces, and what its kernel and Weir say of the same packets."""

import json
import socket
import struct
from contextlib import closing
from dataclasses import dataclass, replace
from ipaddress import ip_address

from tests.support.command import weir
from tools.testbed.frames import ACK, SYN, frame
from tools.testbed.namespaces import Lab

TCP, UDP, ICMP, ICMP6 = 6, 17, 1, 58
INTERFACES = {"eth0": ("192.0.2.1/24", "2001:db8::1/64"),
              "eth1": ("10.0.1.1/24", "2001:db8:1::1/64")}
REDIRECTS = 5, 137
GONE = "dropped", "no-route", "denied-in"


def checksum(data):
    return (0xFFFF - int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)


def drain(source):
    try:
        while True:
            yield source.recvmsg(2048, 256)
    except BlockingIOError:
        return


@dataclass(frozen=True)
class Packet:
    """An ICMP packet is an echo request. With no `port`, the host itself sends it, as UDP."""
    port: str
    source: str
    destination: str
    protocol: int
    dport: int = 0
    flags: int = 2
    ttl: int = 64
    dscp: int = 0
    mac: int = 1
    sport: int = 0  # each packet gets its own, and so starts a connection

    @property
    def six(self):
        return ":" in self.source

    @property
    def tag(self):
        return b"weir-" + self.sport.to_bytes(3)

    def text(self):
        name = {TCP: "tcp", UDP: "udp"}.get(self.protocol, "icmp") + "6" * self.six
        family = "ipv6" if self.six else "nw"
        words = [name, f"{family}_src={self.source}", f"{family}_dst={self.destination}",
                 f"nw_ttl={self.ttl}", f"ip_dscp={self.dscp}"]
        if self.port:
            words += [f"in_port={self.port}", "dl_src=" + self.eth_src().to_bytes(6).hex(":")]
        if self.protocol == ICMP:
            return ",".join((*words, f"icmp_type={128 if self.six else 8}"))
        words += [f"tp_src={self.sport}", f"tp_dst={self.dport}"]
        if self.protocol == TCP and self.flags == SYN | ACK:
            words.append("ct_state=inv")  # it answers nothing
        return ",".join(words + [f"tcp_flags={self.flags}"] * (self.protocol == TCP))

    def eth_src(self):
        return 0x020000000000 + self.mac

    def frame(self):
        data = bytearray(frame(self.source, self.destination, sport=self.sport, dport=self.dport,
                               protocol=TCP if self.protocol == TCP else UDP, flags=self.flags,
                               ttl=self.ttl, eth_src=self.eth_src(), payload=self.tag))
        if self.protocol == ICMP:
            rest = self.sport.to_bytes(2) + bytes(2) + self.tag
            start = bytes([128 if self.six else 8, 0])
            pseudo = bytes(data[22:54]) + struct.pack("!HH", 16, ICMP6) if self.six else b""
            data[-16:] = start + checksum(pseudo + start + rest) + rest
            data[20 if self.six else 23] = ICMP6 if self.six else ICMP
        if self.six:
            data[14:16] = (0x6000 | self.dscp << 6).to_bytes(2)
        else:
            data[15], data[24:26] = self.dscp << 2, bytes(2)
            data[24:26] = checksum(bytes(data[14:34]))
        return bytes(data)


def ports_of(protocol, segment):
    return struct.unpack("!HH", segment[:4]) if protocol in (TCP, UDP) else (0, 0)


def header_of(data):
    """Of an IP packet: its protocol, its payload, and (source, destination, ports, TTL, DSCP)."""
    if data[0] >> 4 == 6:
        protocol, payload, addresses = data[6], data[40:], (data[8:24], data[24:40])
        rest = data[7], int.from_bytes(data[:2]) >> 6 & 63
    else:
        protocol, payload, addresses = data[9], data[20:], (data[12:16], data[16:20])
        rest = data[8], data[1] >> 2
    return protocol, payload, (*(str(ip_address(one)) for one in addresses),
                               *ports_of(protocol, payload), *rest)


def told(outcome):
    """One of Weir's outcomes, in the form of `Host.send`."""
    fate = outcome["fate"]
    if fate not in ("output", "delivered"):
        return ("gone",) if fate in GONE else (fate,)
    fields = dict(word.split("=") for word in outcome["packet"].split(",") if "=" in word)
    source, destination = (fields.get(f"nw_{end}") or fields.get(f"ipv6_{end}")
                           for end in ("src", "dst"))
    header = source, destination, int(fields.get("tp_src", 0)), int(fields.get("tp_dst", 0))
    if fate == "delivered":
        return fate, header
    dscp = int(fields.get("nw_tos", "0"), 0) >> 2 or int(fields.get("ip_dscp", "0"), 0)
    return outcome["port"], (*header, int(fields.get("nw_ttl", 0)), dscp)


class Host(Lab):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.host = self.router("host")
        for name, addresses in INTERFACES.items():
            self.wire(self.host.port(name, *addresses))
        self.host.ip("route add default via 192.0.2.254", "route add default via 2001:db8::fe",
                     "route add 10.0.2.0/24 via 10.0.1.2", "route add prohibit 203.0.113.128/25",
                     "route add default via 10.0.1.3 table 7", "rule add fwmark 7 table 7")
        for setting in "ipv4/icmp_ratemask", "ipv6/icmp/ratelimit", "ipv6/auto_flowlabels":
            self.host.set(setting, 0)
        for listener in self.host.listeners:
            if listener.family == socket.AF_INET6:
                listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        self._settle()
        self.next_port = 10000
        with self.host.entered():
            done = weir("snapshot", folder / "stack")
        assert done.returncode == 0, done.stderr

    def load(self, script):
        """Gives the three forms of the rules, by name."""
        self.host.run("nft", "-f", "-", text="flush ruleset\n" + script)
        return {"script": script, "listing": self.host.run("nft", "-a", "list", "ruleset"),
                "JSON": self.host.run("nft", "-j", "list", "ruleset")}

    def number(self, packets):
        first, self.next_port = self.next_port, self.next_port + len(packets)
        return [replace(packet, sport=first + i) for i, packet in enumerate(packets)]

    def send_own(self, packet):
        with self.host.entered():
            sender = socket.socket(socket.AF_INET6 if packet.six else socket.AF_INET,
                                   socket.SOCK_DGRAM)
        with closing(sender):
            sender.bind((packet.source, packet.sport))
            try:
                sender.sendto(packet.tag, (packet.destination, packet.dport))
            except OSError:
                pass  # the firewall's drop

    def watch(self, fates):
        """An error or a reset answers a packet, unless the packet is delivered."""
        for data, _, _, (port, _, kind, *_) in drain(self.host.tap):
            if kind != socket.PACKET_OUTGOING or data[12:14] not in (b"\x08\x00", b"\x86\xdd"):
                continue
            protocol, payload, header = header_of(data[14:])
            is_icmp, tag = protocol in (ICMP, ICMP6), data[-8:]
            if protocol == TCP and payload[13] & 4 and tag not in fates:
                tag = b"weir-" + header[3].to_bytes(3)
            elif not is_icmp or payload[0] in (8, 128):
                if tag in fates and port != "lo":
                    fates[tag] = port, header
                continue
            if fates.get(tag) == ("gone",) and not (is_icmp and payload[0] in REDIRECTS):
                fates[tag] = ("answered",)
        for listener in self.host.listeners:
            for data, extras, _, (sender, *_) in drain(listener):
                if listener.family == socket.AF_INET:
                    _, data, header = header_of(data)
                else:
                    header = (sender, str(ip_address(extras[0][2][:16])),
                              *ports_of(listener.proto, data))
                if data[-8:] in fates and (listener.proto in (TCP, UDP) or data[0] in (8, 128)):
                    fates[data[-8:]] = "delivered", header[:4]

    def send(self, packets):
        """For each packet: ("gone",), ("answered",), ("delivered", header) or (port, header)."""
        fates = {packet.tag: ("gone",) for packet in packets}
        for i, packet in enumerate(packets):
            if packet.port:
                port = self.host.ports[packet.port]
                self._sender.sendto(port.mac + packet.frame()[6:], (port.cable, 0))
            else:
                self.send_own(packet)
            if i % 64 == 63:
                self.watch(fates)
        self.watch(fates)
        return list(fates.values())

    def trace(self, rules, packets, *options):
        (self.folder / "stack" / "rules").write_text(rules)
        (self.folder / "packets").write_text("".join(packet.text() + "\n" for packet in packets))
        done = weir("trace", self.folder / "stack", self.folder / "packets", "--json", *options)
        assert done.returncode == 0 and b"not modelled" not in done.stderr, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]


def agrees(fate, answer):
    """The kernel limits its own errors, and a rule may drop them, so one need not be seen."""
    outcomes = {told(outcome) for outcome in answer["outcomes"]}
    if fate == ("answered",):
        return any(one["fate"] in ("rejected", "no-route") for one in answer["outcomes"])
    return fate in outcomes or (fate == ("gone",) and ("rejected",) in outcomes)

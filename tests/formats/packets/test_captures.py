"""weir classify on captures: awkward frames, every link and container, and tcpdump as the judge."""

import gzip
import random
import shutil
import struct
import subprocess
import unittest

from tests.support import wire
from tests.support.command import CommandTest, engines, weir
from tests.support.wire import IPV4, IPV6, TCP, UDP, ethernet, extension, ipv4, ipv6, tcp, udp

WEB = tcp(40000, 80)
WEB_RULES = "tcp,tp_dst=80,actions=four\ntcp6,tp_dst=80,actions=six\n"
WEB_FRAMES = [ethernet(IPV4, ipv4(TCP, WEB)), ethernet(IPV4, ipv4(UDP, udp(1, 80))),
              ethernet(IPV6, ipv6(TCP, WEB))]


def over_ipv4(*arguments, **options):
    return ethernet(IPV4, ipv4(*arguments, **options))


def over_ipv6(*arguments, **options):
    return ethernet(IPV6, ipv6(*arguments, **options))


class Frames(CommandTest):
    def assert_matches(self, cases):
        """Each frame meets its own match, and none of those listed before it."""
        matches = list(dict.fromkeys(match for match, _ in cases))
        rules = "".join(f"{match},actions={match}\n" for match in matches)
        capture = wire.pcap([frame for _, frame in cases])
        for engine in engines():
            actions = [line["action"] for line in self.classify(rules, capture, "--engine", engine)]
            self.assertEqual(actions, [match for match, _ in cases], engine)

    def test_ports_are_read_from_the_right_offset(self):
        chain = extension(wire.DEST) + extension(wire.ROUTING, 16) + extension(wire.FRAGMENT, 24)
        chain += wire.fragment(wire.AUTH, 0, 1) + wire.authentication(TCP)
        snap = bytes.fromhex("aaaa030000000800") + ipv4(TCP, WEB)
        self.assert_matches([
            ("tcp,dl_vlan=7,dl_vlan_pcp=5,tp_dst=80",
             ethernet(IPV4, ipv4(TCP, WEB), [(0x88A8, 0xA007), (0x8100, 9)])),
            ("tcp,tp_dst=80,tcp_flags=syn", over_ipv4(TCP, WEB, options=b"\1" * 40)),
            ("tcp,tp_dst=80,tcp_flags=syn", over_ipv4(TCP, WEB, length=0)),
            ("tcp,tp_dst=80,tcp_flags=syn", ethernet(len(snap), snap)),
            ("tcp6,tp_dst=80,ip_frag=first,ipv6_exthdr=0x7c", over_ipv6(wire.HOP, chain + WEB)),
            ("tcp6,tp_dst=80,ipv6_exthdr=0x148",
             over_ipv6(wire.DEST, extension(wire.HOP) + extension(TCP) + WEB)),
            ("tcp6,tp_dst=80,ipv6_exthdr=0xa0",
             over_ipv6(wire.ROUTING, extension(wire.ROUTING) + extension(TCP) + WEB)),
            ("tcp6,tp_dst=80,ip_frag=no", over_ipv6(wire.FRAGMENT, wire.fragment(TCP, 0, 0) + WEB)),
        ])

    def test_what_only_looks_like_a_port_is_none(self):
        self.assert_matches([
            ("tp_dst=80", over_ipv4(TCP, WEB, fragment=0x2000)),
            ("tcp,ip_frag=later", over_ipv4(TCP, WEB, fragment=185)),
            ("ipv6,ip_frag=later", over_ipv6(wire.FRAGMENT, wire.fragment(TCP, 185, 0) + WEB)),
            ("icmp,icmp_type=156,icmp_code=64", over_ipv4(wire.ICMP, WEB)),
            ("ip,nw_proto=47", over_ipv4(47, WEB)),
            ("tcp,tp_src=0", over_ipv4(TCP, b"") + WEB),
            ("tcp,tp_src=40000", over_ipv4(TCP, WEB)[:37]),
            ("ip,nw_proto=0", ethernet(IPV4, b"\x44" + ipv4(TCP, WEB)[1:])),
            ("mpls,mpls_label=18,mpls_tc=1,mpls_bos=0,mpls_ttl=52",
             ethernet(wire.MPLS, bytes.fromhex("0001223400099140") + ipv4(TCP, WEB))),
            ("dl_type=0x05ff", ethernet(43, b"\x42\x42\x03" + ipv4(TCP, WEB))),
            ("dl_type=0", b"\1\2\3"),
        ])

    def test_neighbors(self):
        target = bytes(15) + b"\1"
        options = b"\x0e\1" + bytes(6) + b"\1\1" + wire.SOURCE_MAC
        self.assert_matches([
            ("arp,arp_op=1,nw_src=10.0.0.1,arp_tpa=10.0.0.2,arp_sha=02:00:00:00:00:0a",
             ethernet(wire.ARP, wire.arp(1, "10.0.0.1", "10.0.0.2"))),
            ("nd_target=::1,nd_sll=02:00:00:00:00:0a",
             over_ipv6(wire.ICMPV6, b"\x87" + bytes(7) + target + options)),
            ("nd_target=::1", over_ipv6(wire.ICMPV6, b"\x87" + bytes(7) + target + bytes(8))),
        ])

    def test_an_untagged_frame_is_not_in_a_vlan(self):
        rules = "priority=110,in_port=1,dl_vlan=10,actions=A\npriority=100,in_port=1,actions=B\n"
        capture = wire.pcap([WEB_FRAMES[0], ethernet(IPV4, ipv4(TCP, WEB), [(0x8100, 10)])])
        self.assertEqual(self.numbers(rules, capture, "--in-port", "1"), [2, 1])
        self.assertEqual(self.numbers(rules, capture), [None, None])


class Containers(CommandTest):
    CAPTURES = {
        "pcap": wire.pcap,
        "big-endian pcap": lambda frames: wire.pcap(frames, order=">"),
        "nanoseconds": lambda frames: wire.pcap(frames, magic=0xA1B23C4D),
        "pcapng": wire.pcapng,
        "big-endian pcapng": lambda frames: wire.pcapng(frames, order=">"),
    }

    def test_every_container(self):
        for name, make in self.CAPTURES.items():
            for content in (make(WEB_FRAMES), gzip.compress(make(WEB_FRAMES))):
                self.assertEqual(self.numbers(WEB_RULES, content), [1, None, 2], name)
            self.assertEqual(self.numbers(WEB_RULES, make([])), [], name)

    def test_a_file_as_standard_input_is_read_from_where_it_stands(self):
        with self.file("capture", b"skipped" + wire.pcap(WEB_FRAMES * 3000)).open("rb", 0) as file:
            file.seek(len("skipped"))
            done = weir("classify", self.file("rules", WEB_RULES), "-", "--json", stdin=file)
        self.assertEqual((done.returncode, done.stdout.count(b'"six"')), (0, 3000))

    def test_every_link(self):
        mac = wire.SOURCE_MAC
        links = [
            (wire.RAW, b"", b""),
            (wire.NULL, struct.pack("<I", 2), struct.pack("<I", 30)),
            (wire.LOOP, struct.pack(">I", 2), struct.pack(">I", 24)),
            (wire.COOKED, *(struct.pack("!HHH8sH", 0, 1, 6, mac, kind) for kind in (IPV4, IPV6))),
            (wire.COOKED_V2,
             *(struct.pack("!HHIHBB8s", kind, 0, 2, 1, 0, 6, mac) for kind in (IPV4, IPV6))),
        ]
        for link, before_ipv4, before_ipv6 in links:
            capture = wire.pcap([before_ipv4 + ipv4(TCP, WEB), before_ipv6 + ipv6(TCP, WEB)], link)
            self.assertEqual(self.numbers(WEB_RULES, capture), [1, 2], link)
            from_mac = 1 if link in (wire.COOKED, wire.COOKED_V2) else None
            self.assertEqual(self.numbers("dl_src=02:00:00:00:00:0a,actions=", capture),
                             [from_mac] * 2, link)

    def test_bytes_are_those_on_the_wire(self):
        lines = self.classify(WEB_RULES, wire.pcap(WEB_FRAMES * 2, snap=40), "--summary")
        self.assertEqual((lines[0]["packets"], lines[0]["bytes"]), (2, 2 * len(WEB_FRAMES[0])))

    def test_bad_captures(self):
        rules = self.file("rules", WEB_RULES)
        for content, results, message in [
            (wire.pcap(WEB_FRAMES)[:-1], 2, b"bad: packet 3: truncated dump file"),
            (wire.pcap([])[:10], 0, b"bad: truncated dump file"),
            (gzip.compress(wire.pcap(WEB_FRAMES))[:-1], 3, b"the gzip data is cut short"),
            (wire.pcap([], link=105), 0, b"bad: the link type is 802.11"),
        ]:
            done = weir("classify", rules, self.file("bad", content), "--json")
            self.assertEqual((done.returncode, done.stdout.count(b"\n")), (2, results))
            self.assertIn(message, done.stderr)

    def test_a_frame_is_answered_while_the_next_is_half_sent(self):
        for name, make in self.CAPTURES.items():
            process = self.start_on_pipe(WEB_RULES)
            content = make(WEB_FRAMES)
            cuts = [0] + [len(make(WEB_FRAMES[:count])) + 20 for count in (1, 2, 3)]
            for start, end, expected in zip(cuts, cuts[1:], [1, None, 2]):
                process.stdin.write(content[start:end])
                self.assertEqual(self.next_number(process), expected, name)


def random_frame(rng):
    def address():
        return f"10.{rng.randrange(2)}.{rng.randrange(4)}.{rng.randrange(256)}"

    ports = [rng.choice([22, 53, 80, 999, 1000, 2000, 2001, rng.randrange(65536)]) for _ in "sd"]
    protocol = rng.choice([TCP, TCP, UDP, wire.ICMP, 47])
    payload = udp(*ports) if protocol == UDP else tcp(*ports, rng.randrange(64))
    tags = [(0x8100, rng.choice([10, 20])) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    kind = rng.choice([IPV4] * 5 + [IPV6, IPV6, wire.ARP, wire.MPLS])
    if kind == IPV4:
        body = ipv4(protocol, payload, address(), address(), b"\1" * rng.choice([0, 0, 4, 40]),
                    rng.choice([0, 0, 0x4000, 0x2000, 0x2010, 0x10]), rng.randrange(8))
    elif kind == IPV6:
        body = ipv6(protocol, payload, dst=f"2001:db8:{rng.randrange(4)}::1")
    elif kind == wire.ARP:
        body = wire.arp(rng.choice([1, 2]), address(), address())
    else:
        body = struct.pack("!I", rng.choice([17, 18]) << 12 | 0x140) + ipv4(protocol, payload)
    return ethernet(kind, body, tags)


@unittest.skipUnless(shutil.which("tcpdump"), "tcpdump is not installed")
class AgainstTcpdump(CommandTest):
    UNTAGGED = [
        ("ip", "ip"),
        ("tcp,tp_dst=80", "ip and tcp dst port 80"),
        ("udp,tp_src=1000-2000", "ip and udp src portrange 1000-2000"),
        ("tp_dst=53", "dst port 53"),
        ("nw_src=10.1.2.0/23", "ip src net 10.1.2.0/23"),
        ("nw_dst=10.0.0.1/255.255.0.3", "ip[16:4] & 0xffff0003 = 0x0a000001"),
        ("tcp,tcp_flags=+syn-ack", "ip and tcp[tcpflags] & (tcp-syn|tcp-ack) = tcp-syn"),
        ("icmp,icmp_type=3", "icmp[icmptype] = 3"),
        ("ip,ip_frag=later", "ip[6:2] & 0x1fff != 0"),
        ("ip,ip_frag=yes,nw_ttl=2-5", "ip[6:2] & 0x3fff != 0 and ip[8] >= 2 and ip[8] <= 5"),
        ("tcp6,ipv6_dst=2001:db8:2::/47,tp_dst=22", "dst net 2001:db8:2::/47 and tcp dst port 22"),
        ("arp,arp_op=2,nw_src=10.1.0.0/16", "arp[6:2] = 2 and arp src net 10.1.0.0/16"),
        ("mpls,mpls_label=18", "mpls 18"),
    ]

    def tcpdump(self, capture, *arguments):
        """Reads standard input, since tcpdump may give up its right to the test's folder."""
        return subprocess.run(["tcpdump", "-r", "-", *arguments], input=capture, check=True,
                              capture_output=True).stdout

    def test_rules_select_what_filters_do(self):
        rng = random.Random(1)
        capture = wire.pcap([random_frame(rng) for _ in range(4000)])
        cases = [("vlan_tci=0," + match, text) for match, text in self.UNTAGGED] + [
            ("dl_vlan=10", "vlan 10"),
            ("dl_vlan=20,udp,tp_dst=53",
             "vlan 20 and ((ip and udp dst port 53) or (vlan and ip and udp dst port 53))"),
        ]
        for match, text in cases:
            # A filtered capture keeps each frame's time, which is its index.
            kept = self.tcpdump(capture, "-w", "-", text)
            expected, offset = [], 24
            while offset < len(kept):
                index, _, size, _ = struct.unpack_from("IIII", kept, offset)
                expected.append(index)
                offset += 16 + size
            numbers = self.numbers(match + ",actions=keep", capture)
            self.assertTrue(0 < len(expected) < len(numbers), text)
            self.assertEqual([i for i, number in enumerate(numbers) if number], expected, match)

    def test_a_pipe_from_tcpdump(self):
        piped = self.tcpdump(wire.pcap(WEB_FRAMES * 5000), "-w", "-", "tcp")
        done = weir("classify", self.file("rules", WEB_RULES), "-", "--json", input=piped)
        self.assertEqual([line[:9] for line in done.stdout.splitlines()],
                         [b'{"rule":1', b'{"rule":2'] * 5000)

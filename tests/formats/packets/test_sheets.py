"""Packets as CSV and TSV: what tshark writes of a capture, and what spreadsheets save."""

import csv
import json
import shutil
import subprocess
import unittest

from tests.support import wire
from tests.support.command import CommandTest, weir
from tests.support.wire import IPV4, IPV6, TCP, UDP, ethernet, ipv4, ipv6, tcp, udp

# These never match. They only bring their fields into the keys, which are printed.
FIVE_TUPLE = "ipv6_src=::9,ipv6_dst=::9,actions=\nudp,nw_src=9.9.9.9,nw_dst=9.9.9.9,tp_src=9," \
    "tp_dst=9,actions=\n"
WIDE = FIVE_TUPLE + """dl_src=9:9:9:9:9:9,dl_vlan=9,vlan_pcp=1,actions=
tcp,tcp_flags=0x99,nw_ttl=9,ip_dscp=9,nw_ecn=1,ip_frag=first,actions=
icmp_type=9,icmp_code=9,actions=
arp_op=9,arp_spa=9.9.9.9,actions=
mpls_label=9,mpls_bos=0,actions=
"""

INNER = ipv4(UDP, udp(53, 99), src="10.0.0.1", dst="10.0.0.2")
FRAMES = [
    ethernet(IPV4, ipv4(TCP, tcp(1000, 80, 0x12), ttl=3)),
    ethernet(IPV4, ipv4(UDP, udp(5, 6)), tags=[(0x88A8, 0x6005), (0x8100, 7)]),
    ethernet(IPV6, ipv6(UDP, udp(5, 6)), tags=[(0x8100, 0x6005), (0x8100, 7)]),
    ethernet(IPV4, ipv4(wire.ICMP, bytes([3, 3, 0, 0, 0, 0, 0, 0]) + INNER)),
    ethernet(IPV6, ipv6(wire.ICMPV6, bytes([128, 0, 0, 0, 0, 0, 0, 0]))),
    ethernet(IPV6, ipv6(wire.HOP, wire.extension(TCP) + tcp(1, 2))),
    ethernet(IPV6, ipv6(wire.HOP, wire.extension(89) + bytes(16))),
    ethernet(IPV6, ipv6(wire.FRAGMENT, wire.fragment(TCP, 5, 0) + tcp(1, 2))),
    ethernet(IPV4, ipv4(UDP, udp(1, 2) + bytes(8), fragment=0x2000)),
    ethernet(IPV4, ipv4(UDP, udp(1, 2), fragment=2)),
    ethernet(IPV4, ipv4(4, INNER)),
    ethernet(IPV4, ipv4(41, ipv6(TCP, tcp(3, 4)))),
    ethernet(IPV6, ipv6(4, INNER)),
    ethernet(wire.ARP, wire.arp(1, "192.0.2.1", "192.0.2.2")),
    ethernet(wire.MPLS, bytes([0, 1, 1, 64]) + INNER),
]
FIELDS = """_ws.col.Info eth.src eth.type vlan.id vlan.etype vlan.priority ieee8021ad.id
    ieee8021ad.priority mpls.label mpls.bottom arp.opcode arp.src.proto_ipv4 ip.src ip.dst ip.proto
    ip.ttl ip.dsfield ip.flags.mf ip.frag_offset ipv6.src ipv6.dst ipv6.nxt ipv6.hopopts.nxt
    ipv6.hlim ipv6.tclass ipv6.fraghdr.offset tcp.srcport tcp.dstport tcp.flags udp.srcport
    udp.dstport icmp.type icmp.code icmpv6.type icmpv6.code frame.len""".split()


class Sheets(CommandTest):
    def run_on(self, content, rules=FIVE_TUPLE, *options):
        return weir("classify", self.file("rules", rules), self.file("p", content), *options)

    def packets(self, content, rules=FIVE_TUPLE):
        done = self.run_on(content, rules)
        self.assertEqual((done.returncode, done.stderr), (0, b""), content)
        return [line.split()[-1] for line in done.stdout.decode().splitlines()[1:]]

    @unittest.skipUnless(shutil.which("tshark"), "tshark is not installed")
    def test_tshark_says_what_the_capture_holds(self):
        capture = wire.pcap(FRAMES)
        expected = self.packets(capture, WIDE)
        self.assertEqual(len(set(expected)), len(FRAMES))
        command = ["tshark", "-n", "-r", self.file("capture", capture), "-o", "ip.defragment:FALSE",
                   "-T", "fields", "-Eheader=y", *(f"-e{field}" for field in FIELDS)]
        for style in ([], ["-Eseparator=,", "-Equote=d", "-Ebom=y"]):
            sheet = subprocess.run(command + style, capture_output=True, check=True).stdout
            self.assertEqual(self.packets(sheet, WIDE), expected)
        self.assertEqual(self.run_on(sheet, WIDE, "--summary").stdout,
                         self.run_on(capture, WIDE, "--summary").stdout)

    def test_each_saved_form_gives_the_same_packets(self):
        plain = "Source,Destination,Protocol,Src Port,Dst Port,Note\n" \
            "192.0.2.1,198.51.100.2,TCP,40000,80,web\n::1,::2,17,5,53,\n"
        expected = ["tcp,nw_src=192.0.2.1,nw_dst=198.51.100.2,tp_src=40000,tp_dst=80",
                    "udp6,ipv6_src=::1,ipv6_dst=::2,tp_src=5,tp_dst=53"]
        for sheet in (
                plain,
                plain.replace(",", "\t").replace("\t\n", "\n").encode("utf-16"),
                "sep=;\r\n" + plain.replace(",", ";").replace("\n", "\r\n;;;;;\r\n"),
                "Flows of März\nSource,edge\n\n".encode("cp1252") + plain.upper().encode(),
                plain.replace(",", ", ").replace("80,", "080.0,").replace("\n", ",\n"),
                '"' + plain.replace(",", '","').replace("\n", '"\n"')[:-1],
                plain.replace("web", '"a, ""b""\n\n#c"').replace("Note", "Note #"),
                "me@host:~$ cat flows\n" + plain + "# the end\nme@host:~$ ",
                "nw_src,nw_dst,ipv6_src,ipv6_dst,tcp_src,tcp_dst,udp_src,udp_dst\n"
                "192.0.2.1,198.51.100.2,,,40000,80,,\n-,-,::1,::2,,,5,53\n"):
            self.assertEqual(self.packets(sheet), expected, sheet)

    def test_an_empty_row_of_tshark_is_a_frame(self):
        sheet = "ip.src\tip.dst\tudp.srcport\tudp.dstport\n\t\t\t\n1.1.1.1\t1.1.1.2\t3\t4\n"
        done = self.run_on(sheet, "udp,actions=a", "--json")
        self.assertEqual([json.loads(line)["rule"] for line in done.stdout.splitlines()], [None, 1])
        self.assertIn(b"p:2: warning: this packet, and perhaps others, has none of", done.stderr)

    def test_what_is_taken_as_zero_is_named(self):
        rules = "tcp,tp_dst=80,actions=a"
        for sheet, warning in (
                ("src,dst,proto,sport,dprot\n::1,::2,6,1,2",
                 "p:1: warning: taken as zero, for lack of a column: tp_dst; "
                 "columns that are not read: dprot"),
                ("ip.src,ip.dst,ip.proto,tcp.srcport,tcp.dstport\n1.1.1.1,1.1.1.2,17,,",
                 "p:2: warning: this packet, and perhaps others, lacks a port"),
                ("ip.src,ip.dst,tcp.srcport,tcp.dstport\n,,1,2", "lacks an address"),
                ("src,dst,proto,sport,dport\n,1.1.1.2,6,1,2", "lacks an address")):
            done = self.run_on(sheet, rules)
            self.assertEqual(done.returncode, 0)
            self.assertIn(warning, done.stderr.decode())

    def test_what_is_ambiguous_is_refused(self):
        for sheet, message in (
                ("192.0.2.1,192.0.2.2,6", "p:1: CSV needs a header"),
                ("tcp,tp_dst", "p:1:5: tp_dst lacks a value"),
                ("ip.src,ip.proto\n1.1.1.1,2.2.2.2,1,17", "p:2: the header has 2 cells, but "
                 "this row 4; run tshark with -E quote=d"),
                ("src,dst,dport\n::1,::2", "p:2: the header has 3 cells, but this row 2"),
                ("Source,Protocol\n1.1.1.1,DNS", 'p:2: "DNS" is no IP protocol'),
                ("src,dst\nexample.org,::1", "p:2:1: src takes an address"),
                ("src,dst\n1.1.1.1,::1", "p:2: the row has both IPv4 and IPv6"),
                ("src;dport\n::1;8.000", 'p:2:5: port takes a number, not "8.000"'),
                ("ip.src\ttcp.dstport\n1.1.1.1\t8,080", "p:2: tcp.dstport has a comma"),
                ("proto,icmp_type\ntcp,8", "p:2: the row's protocol has no icmp_type"),
                ("dport,dst_port\n1,2", "p:1: the columns dport and dst_port are the same field"),
                ('src,note\n::1,"a\n::2,b', "p:2: a quote on this line is never closed"),
                ("note,dport\nTotal,", "p:2: the row has no field of a packet")):
            done = self.run_on(sheet)
            self.assertEqual(done.returncode, 2, sheet)
            self.assertIn(message, done.stderr.decode())

    def test_rows_on_a_pipe_are_answered_as_they_come(self):
        process = self.start_on_pipe("tcp,actions=a\nudp,actions=b")
        process.stdin.write(b"src,dst,sport,dport,proto\n")
        for protocol, number in ((b"udp", 2), (b"tcp", 1)):
            process.stdin.write(b"1.1.1.1,1.1.1.2,1,2," + protocol + b"\n")
            self.assertEqual(self.next_number(process), number)

    def test_results_as_csv_keep_text_as_text(self):
        rules = 'tcp,actions==cmd("a,b")\x1b[2J\nudp,actions=-1\nnsh_si=1,arp,actions=caf\xe9'
        done = self.run_on("tcp,tp_dst=80\nudp\narp\nip", rules, "--csv")
        rows = list(csv.DictReader(done.stdout.decode().splitlines()))
        self.assertEqual([(row["rule"], row["action"], bool(row["uncertain"])) for row in rows],
                         [("1", '\'=cmd("a,b")\\x1b[2J', False), ("2", "'-1", False),
                          ("3", "caf\xe9", True), ("", "", False)])
        self.assertEqual(rows[0]["headers"], "tcp,tp_dst=80")
        done = self.run_on("udp\nudp\nip", rules, "--csv", "--summary")
        self.assertEqual([(row["rule"], row["packets"])
                          for row in csv.DictReader(done.stdout.decode().splitlines())],
                         [("1", "0"), ("2", "2"), ("3", "0"), ("", "1")])

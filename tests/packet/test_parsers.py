"""A capture is read as the device reads it. The kernel and Open vSwitch are the judges."""

import itertools
import json
import re
import shutil
import subprocess
import unittest

from tests.support import wire
from tests.support.command import CommandTest, weir
from tests.support.wire import AUTH, DEST, FRAGMENT, HOP, TCP, UDP
from tools.testbed import ovs
from tools.testbed.namespaces import Lab, namespaces_allowed

OSPF = 89
HEADERS = {
    "hop": (HOP, wire.extension),
    "dest": (DEST, wire.extension),
    "ah": (AUTH, wire.authentication),
    "first": (FRAGMENT, lambda following: wire.fragment(following, 0, 1)),
    "later": (FRAGMENT, lambda following: wire.fragment(following, 100, 0)),
}
CHAINS = [(), ("hop",), ("dest",), ("ah",), ("first",), ("later",), ("hop", "later"),
          ("dest", "ah"), ("ah", "dest"), ("first", "ah"), ("ah", "later")]
TAGS = [tags for count in range(4)
        for tags in itertools.product((0x8100, 0x88A8, 0x9100), repeat=count)]


def ipv6_frame(chain, protocol, mark=0):
    payload = (wire.tcp if protocol == TCP else wire.udp)(1000, 22) + mark.to_bytes(16)
    for name in reversed(chain):
        number, header = HEADERS[name]
        protocol, payload = number, header(protocol) + payload
    return wire.ethernet(wire.IPV6, wire.ipv6(protocol, payload, "2001:db8:1::1", "2001:db8:2::1"))


def tagged_frame(tags):
    return wire.ethernet(wire.IPV4, wire.ipv4(TCP, wire.tcp(1000, 22)),
                         [(kind, 5 + depth) for depth, kind in enumerate(tags)])


FRAMES = [ipv6_frame(chain, protocol, mark) for mark, (chain, protocol)
          in enumerate(itertools.product(CHAINS, (TCP, UDP, OSPF)))]


class ParserTest(CommandTest):
    def actions(self, rules, frames, *options):
        return [answer["action"] for answer in self.classify(rules, wire.pcap(frames), *options)]


class Known(ParserTest):
    def test_cisco(self):
        rules = ("ipv6 access-list F\n deny udp any any\n deny tcp any any eq 22\n"
                 " deny ahp any any\n permit ipv6 any any\n")
        frames = [ipv6_frame(["later"], UDP), ipv6_frame(["ah"], TCP), ipv6_frame(["ah"], OSPF),
                  ipv6_frame(["later"], TCP)]
        self.assertEqual(self.numbers(rules, wire.pcap(frames)), [1, 2, 3, 4])

    def test_typed_rules_pass_over_every_tag_unless_told(self):
        frames = [tagged_frame(tags) for tags in ([0x8100], [0x88A8, 0x8100], [0x9100])]
        typed, dumped = "tcp,tp_dst=22,actions=drop", " tcp,tp_dst=22 actions=drop"
        self.assertEqual(self.actions(typed, frames), ["drop"] * 3)
        self.assertEqual(self.actions(dumped, frames), ["drop", None, None])
        self.assertEqual(self.actions(typed, frames, "--parser", "ovs"), ["drop", None, None])
        self.assertEqual(self.actions(dumped, frames, "--parser", "default"), ["drop"] * 3)

    def test_output_for_people_follows_the_device_too(self):
        done = weir("classify", self.file("rules", " tcp actions=drop"),
                    self.file("packets", wire.pcap([tagged_frame([0x9100])])))
        self.assertNotIn(b"drop", done.stdout)
        self.assertIn(b"0x9100", done.stdout)

    @unittest.skipUnless(shutil.which("tshark"), "needs tshark")
    def test_tshark_rows_read_as_their_frames(self):
        # tshark takes two tags of 802.1ad for one header, and does not show the second's type.
        frames = [*FRAMES, *(tagged_frame(tags) for tags in TAGS
                             if len(tags) < 3 and tags != (0x88A8, 0x88A8))]
        columns = ("eth.type ieee8021ad.id ieee8021ah.etype vlan.id vlan.etype ip.src ip.dst "
                   "ip.proto ipv6.src ipv6.dst ipv6.nxt ipv6.hopopts.nxt ipv6.dstopts.nxt "
                   "ipv6.fraghdr.nxt ipv6.fraghdr.offset ah.next_header tcp.srcport tcp.dstport "
                   "udp.srcport udp.dstport").split()
        capture = self.file("capture", wire.pcap(frames))
        sheet = self.file("sheet", subprocess.run(
            ["tshark", "-nr", capture, "-o", "ipv6.defragment:FALSE", "-Tfields", "-Eheader=y",
             *(f"-e{name}" for name in columns)], capture_output=True, check=True).stdout)
        rules = self.file("rules", "".join(f"{match},actions=drop\n" for match in (
            "tcp6,tp_dst=22", "tcp,tp_dst=22", *(f"ipv6,nw_proto={n}" for n in (6, 17, 44, 51, 89)),
            "dl_type=0x8100", "dl_type=0x88a8", "dl_type=0x9100,vlan_tci=0", "dl_type=0x9100")))
        for parser in "default", "ovs", "nftables", "iptables-legacy", "cisco":
            from_rows, from_frames = (
                [json.loads(line)["rule"] for line in weir(
                    "classify", rules, packets, "--json", "--parser", parser,
                    check=True).stdout.splitlines()] for packets in (sheet, capture))
            self.assertEqual(from_rows, from_frames, parser)

    def test_a_network_knows_a_later_fragment_by_its_protocol(self):
        network = "node a\nroute ::/0 local\nacl g deny udp6\nacl g permit\nfilter p in g\n"
        done = weir("net", "trace", self.file("net", network), "-", "--from", "a:p",
                    input=wire.pcap([ipv6_frame(["later"], UDP)]))
        self.assertIn(b"denied-in at a", done.stdout)


@unittest.skipUnless(namespaces_allowed(), "network namespaces are not allowed here")
@unittest.skipUnless(all(map(shutil.which, ("ip", "nft", "ip6tables"))), "needs nft and iptables")
class Kernel(ParserTest):
    def judge(self, load, save, firewalls):
        with Lab() as lab:
            router = lab.router("firewall")
            for name in "wan", "lan":
                lab.wire(router.port(name))
            router.ip("route add 2001:db8:1::/64 dev wan", "route add 2001:db8:2::/64 dev lan")
            for text in firewalls:
                router.run(*load.split(), text=text)
                passed = [bool(journey.departures)
                          for journey in lab.send(router.ports["wan"], FRAMES)]
                answers = self.classify(router.run(*save.split()), wire.pcap(FRAMES))
                self.assertEqual(set(passed), {False, True})
                for frame, through, answer in zip(FRAMES, passed, answers):
                    possible = {one["action"].lower() == "accept"
                                for one in (answer, *answer.get("otherwise", ()))}
                    self.assertIn(through, possible, f"{text}\n{frame.hex()}")
                    self.assertTrue(len(possible) == 1 or "dport" in text)

    def judge_iptables(self, engine):
        self.judge(f"ip6tables-{engine}-restore", f"ip6tables-{engine}-save",
                   [f"*filter\n:FORWARD ACCEPT\n-A FORWARD {match} -j DROP\nCOMMIT\n"
                    for match in ("-p udp", "! -p tcp", "-p 89", "-p tcp --dport 22")])

    def test_legacy_ip6tables(self):
        self.judge_iptables("legacy")

    def test_iptables_on_nftables(self):
        self.judge_iptables("nft")

    def test_nftables(self):
        self.judge("nft -f -", "nft -j list ruleset",
                   ["flush ruleset\ntable inet t {\nchain c {\n"
                    f"type filter hook forward priority 0; policy drop\n{match} accept\n}}\n}}\n"
                    for match in ("meta l4proto ah", "meta l4proto udp", "meta l4proto != tcp",
                                  "tcp dport 22", "ip6 nexthdr tcp")])


@unittest.skipIf(ovs.missing(), ovs.missing())
class OpenVswitch(ParserTest):
    def test_tags_and_extension_headers(self):
        matches = ["tcp,tp_dst=22,dl_vlan=5", "tcp,tp_dst=22", "dl_type=0x8100", "dl_type=0x88a8",
                   "dl_type=0x9100,dl_vlan=5", "dl_type=0x9100", "tcp6,tp_dst=22", "udp6",
                   "ipv6,nw_proto=44", "ipv6,nw_proto=89"]
        frames = [*map(tagged_frame, TAGS), *FRAMES]
        switch = ovs.OpenVswitch()
        self.addCleanup(switch.close)
        switch.vsctl("remove", "Open_vSwitch", ".", "other_config", "vlan-limit")
        ovs.Bridge(switch, "br", 1)
        switch.run("ovs-ofctl", "-O", "OpenFlow13", "add-flows", "br", "-", text="\n".join(
            f"priority={99 - i},{match},actions=drop" for i, match in enumerate(matches)))
        switch.ofctl("set-frags", "br", "nx-match")
        control = next(switch.folder.glob("ovs-vswitchd.*.ctl"))
        traces = [switch.run("ovs-appctl", "-t", str(control), "ofproto/trace", "br",
                             "in_port=LOCAL", frame.hex()) for frame in frames]
        expected = [re.search(r"priority (\d+)", trace)[1] for trace in traces]
        answers = self.classify(switch.ofctl("dump-flows", "br"), wire.pcap(frames))
        self.assertEqual([re.search(r"priority=(\d+)", answer["source"])[1] for answer in answers],
                         expected)
        self.assertEqual(len(set(expected)), len(matches))

"""Cisco's access lists: against a plain reading of the manual, and on real configurations."""

import random
import unittest
from ipaddress import IPv4Address

from tests.formats.rules.answers import DEVICES, FirewallTest
from tests.formats.rules.traffic import ACK, DSCPS, ICMP, PORTS, TCP, UDP, Family, draw_packets

FOUR = Family(4)
RST = 0x04
NAMES = {21: "ftp", 23: "telnet", 53: "domain", 79: "finger", 80: "www"}


def draw_address(rng, base, groups):
    """Its words, and a test of an address."""
    address = int(base) + rng.randrange(256)
    wildcard = rng.choice((0x7f, 0x3f, 0xf5, 0xbe, 0x1ff))
    kind = rng.randrange(5)
    if kind == 0:
        return "any", lambda _: True
    if kind == 1:
        name, low = f"G{len(groups)}", int(base) + rng.randrange(200)
        groups.append(f"object-group network {name}\n host {IPv4Address(address)}\n"
                      f" range {IPv4Address(low)} {IPv4Address(low + 50)}\n"
                      f" {base + 64} 255.255.255.224\n")
        return f"object-group {name}", lambda a: (
            int(a) == address or 0 <= int(a) - low <= 50 or 64 <= int(a) - int(base) < 96)
    if kind == 2:
        return f"{IPv4Address(address >> 7 << 7)}/25", lambda a: int(a) >> 7 == address >> 7
    return (f"{IPv4Address(address)} {IPv4Address(wildcard)}",
            lambda a: int(a) | wildcard == address | wildcard)


def draw_ports(rng):
    low, high = sorted(rng.sample(PORTS, 2))
    a, b = NAMES.get(low, low), NAMES.get(high, high)
    return rng.choice([("", None)] * 4 + [
        (f"eq {a}", lambda p: p == low), (f"eq {a} {b}", lambda p: p in (low, high)),
        (f"neq {a}", lambda p: p != low), (f"lt {b}", lambda p: p < high),
        (f"gt {a}", lambda p: p > low), (f"range {a} {b}", lambda p: low <= p <= high)])


def draw_entry(rng, groups):
    """Its text, and a test of a packet."""
    action = rng.choice(("permit", "deny"))
    name, protocol = rng.choice((("ip", None), ("tcp", TCP), ("6", TCP), ("udp", UDP),
                                 ("icmp", ICMP)))
    source, source_test = draw_address(rng, FOUR.sources, groups)
    target, target_test = draw_address(rng, FOUR.targets, groups)
    (sport, sport_test), (dport, dport_test) = (
        draw_ports(rng) if protocol in (TCP, UDP) else ("", None) for _ in range(2))
    upper, upper_test = rng.choice([("", None)] + {
        TCP: [("established", lambda p: p.flags & (ACK | RST)),
              ("match-all +syn -ack", lambda p: p.flags & 0x12 == 0x02),
              ("match-any +fin -syn", lambda p: p.flags & 0x03 != 0x02)],
        ICMP: [("echo", lambda p: p.sport == 8), ("3", lambda p: p.sport == 3),
               ("host-unreachable", lambda p: (p.sport, p.dport) == (3, 1)),
               ("0 2", lambda p: (p.sport, p.dport) == (0, 2))]}.get(protocol, []))
    reads_transport = sport or dport or upper
    lower, lower_test = rng.choice(
        [("dscp af11", lambda p: p.dscp == DSCPS[2]), ("ttl gt 64", lambda p: p.ttl > 64),
         ("precedence priority", lambda p: p.dscp >> 3 == 1), ("log", lambda _: True)]
        + [("fragments", lambda p: p.later)] * (not reads_transport))

    def test(packet):
        if not (protocol in (None, packet.protocol) and source_test(packet.src)
                and target_test(packet.dst) and lower_test(packet)):
            return False
        if packet.later and reads_transport:
            return action == "permit"
        return all(not check or check(value) for check, value in (
            (sport_test, packet.sport), (dport_test, packet.dport), (upper_test, packet)))

    return " ".join((action, name, source, sport, target, dport, upper, lower)), test


class Entries(FirewallTest):
    def test_random_lists_in_any_order_of_lines(self):
        for seed in range(6):
            rng, groups = random.Random(seed), []
            entries = [draw_entry(rng, groups) for _ in range(25)]
            order = rng.sample(range(len(entries)), len(entries))
            rules = ("ip access-list extended A\n"
                     + "".join(f" {i + 1}0 {entries[i][0]}\n" for i in order) + "".join(groups))
            packets = draw_packets(rng, [FOUR], 600, stateful=False)
            firsts = [next((i for i, (_, test) in enumerate(entries) if test(packet)), None)
                      for packet in packets]
            self.assertGreater(len(set(firsts)), 5)
            self.assertEqual(
                [(answer["rule"], answer["action"]) for answer in self.classify(
                    rules, "\n".join(packet.text(forwarded=False) for packet in packets))],
                [(None, "deny") if i is None else (order.index(i) + 1, entries[i][0].split()[0])
                 for i in firsts])

    def test_standard_lists_and_the_implicit_deny(self):
        rules = "access-list 7 remark x\naccess-list 7 deny 10.0.0.1\n" \
                "access-list 7 permit 10.0.0.0 0.0.0.255 log\n"
        self.check(rules, {"nw_src=10.0.0.1": "deny 2", "nw_src=10.0.0.2": "permit 3",
                           "nw_src=10.0.1.2": "deny 1", "ipv6": "miss"})
        answer, = self.classify(rules, "nw_src=10.0.1.2")
        self.assertEqual((answer["rule"], answer["source"]), (None, "implicit deny"))
        self.check("ip access-list standard EMPTY\n", {"ip": "permit 1"})

    def test_ipv6(self):
        rules = """ipv6 access-list V6
            sequence 20 deny icmp any any echo-request
            sequence 10 permit icmp 2001:db8::/32 host 2001:db8::1
            permit tcp any 2001:db8:1::/48 eq 443 flow-label 5"""
        ping = "icmp6,icmp_type=128,ipv6_dst=2001:db8::1,"
        self.check(rules, {
            ping + "ipv6_src=2001:db8::2": "permit 3", ping + "ipv6_src=::1": "deny 2",
            "tcp6,ipv6_dst=2001:db8:1::9,tp_dst=443,ipv6_label=5": "permit 4",
            "icmp6,icmp_type=135": "permit 1", "icmp6,icmp_type=134": "deny 1", "ip": "miss"})
        self.check("feature bgp\n" + rules, {"icmp6,icmp_type=134": "permit? 2"})

    def test_groups_of_services_and_of_nx_os(self):
        self.check("""ip access-list extended A
             permit object-group S any any
            object-group service S
             tcp-udp source gt 1023 eq 53
             group-object MORE
            object-group service MORE
             icmp echo
             tcp 22
             47""", {
            "udp,tp_src=1024,tp_dst=53": "permit 2", "tcp,tp_src=1023,tp_dst=53": "deny 1",
            "icmp,icmp_type=8": "permit 2", "icmp": "deny 1", "tcp,tp_dst=22": "permit 2",
            "ip,nw_proto=47": "permit 2"})
        self.check("""object-group ip address H
              10 10.0.0.0 0.0.255.0
              10.1.1.1 0.0.0.0
            object-group ip port P
              10 range 20 21
            ip access-list A
              statistics per-entry
              fragments deny-all
              10 permit tcp addrgroup H portgroup P any portgroup P""", {
            "tcp,nw_src=10.0.9.0,tp_src=20,tp_dst=21": "permit 9",
            "tcp,nw_src=10.0.9.1,tp_src=20,tp_dst=21": "deny 6",
            "tcp,nw_src=10.1.1.1,tp_src=20,tp_dst=22": "deny 6",
            "tcp,nw_src=10.1.1.2,tp_src=20,tp_dst=20": "deny 6",
            "tcp,nw_src=10.1.1.1,ip_frag=later": "deny 8"})

    def test_what_is_not_modelled_is_uncertain(self):
        for condition in ("tcp any any eq 80 time-range DAY", "tcp any any eq 80 novelty 7",
                          "tcp any any eq unheard-of", "tcp object-group MISSING any",
                          "tcp any any flow-label 5"):
            rules = f"ip access-list extended A\n permit {condition}\n deny ip any any\n"
            self.check(rules, {"tcp,tp_dst=80": "permit? 2", "udp": "deny 3"})
            self.check_noted(rules, 2)
        self.check_noted("ip access-list extended A\n novelty\n", 2)
        self.check_noted("permt ip any any\ndeny ip any any\n", 1)
        self.check_noted("ip access-list extended A\n evaluate MIRROR\n", 2)


class Files(FirewallTest):
    CONFIG = """Building configuration...
!
hostname edge
banner motd ^C
access-list 101 permit ip any any
Zürich#
^C
mac access-list extended M
 permit any any
ip access-list logging interval 10
access-list 101 deny udp any any
ip access-list extended WEB
 remark # no comment
 permit tcp any any eq www
 deny   tcp any any
interface Vlan1
 ip access-group WEB in
end
"""

    def test_one_list_of_a_configuration(self):
        self.assertEqual(self.numbers(self.CONFIG, "tcp,tp_dst=80\ntcp\nudp", "--acl", "WEB"),
                         [2, 3, None])
        self.check(self.CONFIG, {"udp": "deny 11", "tcp": "deny 11"}, "--acl", "101")
        self.check_refused(self.CONFIG, "2 access lists; pick one with --acl: 101, WEB")
        self.check_refused(self.CONFIG, 'no access list "X"', "--acl", "X")

    def test_saved_forms(self):
        self.check_forms(self.CONFIG, {"tcp,tp_dst=80": "permit 14", "tcp": "deny 15"},
                         "--acl", "WEB")

    def test_what_show_prints(self):
        rules = """edge#show access-lists
Standard IP access list 1
    20 permit 10.0.0.0, wildcard bits 0.0.0.255 (12 matches)
IP access list NX
        10 permit tcp any any eq 22 [match=3]
IPv6 access list NX
    deny ipv6 any any (3 matches) sequence 20
    permit udp any any sequence 10
edge#"""
        self.check(rules, {"nw_src=10.0.0.9": "permit 3"}, "--acl", "1")
        self.check(rules, {"tcp,tp_dst=22": "permit 5", "udp6": "permit 8"}, "--acl", "NX")

    def test_edits_and_bare_entries(self):
        self.check("access-list 100 deny ip any any\nno access-list 100\nip access-list A\n"
                   "10 deny tcp any any\n20 permit ip any any\nno 10\n", {"tcp": "permit 5"})
        self.check("edge#conf t\nedge(config)#access-list 1 permit any\n", {"ip": "permit 2"})
        self.check("deny tcp any any\npermit ip any any\n", {"tcp": "deny 1", "udp": "permit 2"})

    def test_faults_name_their_place(self):
        start = "ip access-list extended A\n"
        for rules, message in {
            start + " permit tcp any any eq 70000": ":2:24: expected a port from 0 to 65535",
            start + " permit tcp 10.0.0.256 0.0.0.0 any": ":2:13: expected an IPv4 address",
            start + " permit ip 10.0.0.0 0.0.0.256 any": ":2:21: expected a mask",
            start + " permit ip any": ":2:15: the line ends where an IPv4 address should be",
            start + " permit ip any any eq 80": ":2:20: expected no ports",
            start + " 10 deny ip any any\n 10 permit ip any any": ":3: line 2 has the sequence",
            start + "permit tcp any any\neq 80": ":3:1: this is the rest of a line",
            start + "line vty 0\ndeny ip any any": ":3:1: this entry follows no list",
            start + " permit ip object-group G any\nobject-group network G\n group-object G":
                ":4:15: expected a group that does not hold itself",
            "banner motd ^\n" + start: "a banner lacks its closing ^",
            "hostname edge": "no IP access list",
        }.items():
            self.check_refused(rules, message)

    def test_limits(self):
        start = "ip access-list extended A\n permit ip object-group G0 object-group G0\n"
        self.check_refused(start + "".join(
            f"object-group network G{i}\n group-object G{i + 1}\n" for i in range(70)),
            "groups are nested more than 64 deep")
        self.check_refused(start + "object-group network G0\n" + "".join(
            f" host {FOUR.sources + i}\n" for i in range(1100)),
            ":2: the rule expands to more than 1048576 matches", "--engine", "hybrid")


@unittest.skipUnless(DEVICES.is_dir(), "WEIR_DATA names no folder with devices")
class Real(FirewallTest):
    def test_batfish(self):
        query = "udp,nw_dst=218.8.104.58,tp_src=49152,tp_dst=53,nw_src=10.10.10."
        answers = self.classify((DEVICES / "batfish/current.cfg").read_bytes(),
                                f"{query}1\n{query}42", "--strict")
        self.assertEqual([answer["source"].split()[:2] for answer in answers],
                         [["660", "permit"], ["460", "deny"]])
        web = "tcp,nw_src=10.10.10.0,tp_dst=80,nw_dst=18.18.18."
        for name, actions in (("current", "deny deny"), ("candidate1", "permit permit"),
                              ("candidate2", "permit deny")):
            answers = self.classify((DEVICES / f"batfish/{name}.cfg").read_bytes(),
                                    f"{web}31\n{web}32")
            self.assertEqual([answer["action"] for answer in answers], actions.split())

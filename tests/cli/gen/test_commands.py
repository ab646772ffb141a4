"""weir gen, as a user runs it."""

import ipaddress
import json
import os
import re
import subprocess
import tempfile
import unittest
from collections import Counter
from pathlib import Path

FAMILIES = ("acl", "firewall", "chain", "ipv6", "openflow")


def weir(*arguments):
    return subprocess.run([os.environ["WEIR"], *map(str, arguments)], capture_output=True)


class GenTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def output(self, *arguments):
        result = weir(*arguments)
        self.assertEqual((result.returncode, result.stderr), (0, b""))
        return result.stdout

    def save(self, name, content):
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def rules(self, family, *options):
        return self.save("rules", self.output("gen", "rules", "--family", family, *options))

    def winners(self, rules, packets):
        lines = self.output("classify", rules, self.save("packets", packets), "--json",
                            "--engine", "linear").splitlines()
        return [json.loads(line)["rule"] for line in lines]

    def refusal(self, *arguments):
        result = weir(*arguments)
        self.assertEqual((result.returncode, result.stdout), (2, b""))
        return result.stderr.decode()

    def test_the_seed_decides_everything(self):
        rules = self.rules("firewall")
        for command in (["rules"], ["packets", rules], ["packets", rules, "--format", "pcap"]):
            first, again, other = (self.output("gen", *command, "--count", 100, "--seed", seed)
                                   for seed in (7, 7, 8))
            self.assertEqual(first, again)
            self.assertNotEqual(first, other)

    def test_uniform_packets_reach_most_rules_of_every_family(self):
        for family in FAMILIES:
            with self.subTest(family):
                rules = self.rules(family, "--count", 300)
                self.assertEqual(len(rules.read_bytes().splitlines()), 300)
                winners = self.winners(rules, self.output("gen", "packets", rules, "--count", "3k",
                                                          "--pattern", "uniform"))
                self.assertEqual(len(winners), 3000)
                self.assertNotIn(None, winners)
                self.assertLess(winners.count(300), 30)
                self.assertGreater(len(set(winners)), 240)

    def test_uniform_packets_reach_the_rules_of_the_stress_families(self):
        for family in ("geo", "geo6", "ports", "blocklist"):
            with self.subTest(family):
                rules = self.rules(family, "--count", 100)
                lines = rules.read_text().splitlines()
                self.assertEqual(len({line.split(",actions")[0] for line in lines}), 100)
                winners = self.winners(rules, self.output("gen", "packets", rules, "--count", "2k",
                                                          "--pattern", "uniform"))
                self.assertEqual(set(winners), set(range(1, 101)))

    def test_geo_ranges_are_adjacent(self):
        for family in ("geo", "geo6"):
            ranges = []
            for text in re.findall(r"_src=([^,]+)", self.rules(family).read_text()):
                ends = text.split("-") if "-" in text else ipaddress.ip_network(text)
                ranges.append([ipaddress.ip_address(ends[i]) for i in (0, -1)])
            self.assertEqual(len(ranges), 1000)
            self.assertEqual([high + 1 for _, high in ranges[:-1]], [low for low, _ in ranges[1:]])
        self.assertIn("room for only", self.refusal("gen", "rules", "--family=geo", "--count=20M"))
        self.assertIn("ranges", self.refusal("gen", "rules", "--family=geo", "--format=classbench"))

    def test_groups_are_one_entry(self):
        rules = self.rules("groups", "--count", 3)
        self.assertEqual(rules.read_text().count(" host "), 203)
        winners = self.winners(rules, self.output("gen", "packets", rules, "--count", 50,
                                                  "--pattern", "uniform"))
        self.assertEqual(winners, [1] * 50)

    def test_sites_and_stars_carry_packets_through_their_hubs(self):
        for shape, spoke, hub in (("sites", "site", "core1"), ("star", "leaf", "hub")):
            text = self.output("gen", "network", "--shape", shape, "--size", 300, "--ipv6")
            self.assertEqual(text.count(b"\nacl "), 6000 if shape == "sites" else 0)
            for packet in ("ip,nw_dst=10.1.43.9", "ipv6,ipv6_dst=fd00:0:12b::9"):
                trace = self.output("net", "trace", self.save("n.net", text),
                                    self.save("packets", packet.encode()),
                                    "--from", f"{spoke}0").decode()
                self.assertIn(hub, trace)
                self.assertIn(f"{spoke}299", trace)

    def test_every_format_holds_the_same_rules_and_packets(self):
        for family in FAMILIES[:4]:
            with self.subTest(family):
                native = self.rules(family)
                classbench = self.save("classbench", self.output(
                    "gen", "rules", "--family", family, "--format", "classbench"))
                text = self.output("gen", "packets", native, "--count", 500)
                expected = self.winners(native, text)
                self.assertEqual(self.winners(classbench, text), expected)
                for form in ("pcap",) if family == "ipv6" else ("pcap", "classbench"):
                    packets = self.output("gen", "packets", native, "--count", 500,
                                          "--format", form)
                    self.assertEqual(self.winners(native, packets), expected)

    def test_packets_hit_a_rule_on_any_fields(self):
        for match in ("tcp,tcp_flags=+syn-ack", "icmp6,icmp_type=135,nd_target=2001:db8::/64",
                      "arp,arp_tpa=192.0.2.0/255.0.255.0", "vlan_tci=0x1000/0x1000",
                      "dl_vlan_pcp=5", "arp,arp_op=2",
                      "vlan_tci=0x0000/0x1000", "ip,ip_frag=yes", "ip,ip_frag=not_later", "mpls",
                      "sctp6,tp_dst=100-200", "dl_type=0x88cc", "udp,nw_ttl=1,nw_ecn=3", "ipv6"):
            rules = self.save("rules", f"{match},actions=drop\n".encode())
            for form in ("text", "pcap"):
                with self.subTest(match, form=form):
                    packets = self.output("gen", "packets", rules, "--count", 40, "--format", form)
                    self.assertEqual(self.winners(rules, packets), [1] * 40)

    def test_patterns(self):
        rules = self.rules("acl", "--count", 100)

        def busiest(*options):
            trace = self.output("gen", "packets", rules, "--count", 2000, "--format", "classbench",
                                *options)
            return max(Counter(line.split()[-1] for line in trace.splitlines()).values())

        # The first of 100 ranks has 19% of the packets at skew 1, and 83% at skew 3.
        self.assertLess(busiest("--pattern", "uniform"), 45)
        self.assertIn(busiest(), range(330, 440))
        self.assertIn(busiest("--skew", 3), range(1600, 1730))
        packets = self.output("gen", "packets", rules, "--count", 200, "--pattern", "random")
        self.assertEqual(self.winners(rules, packets), [100] * 200)

    def test_addresses_come_from_given_prefixes(self):
        prefixes = self.save("prefixes", b"192.0.2.0/24 64500\n2001:db8::/32 64501\n# more\n")
        for family, site in (("acl", "192.0.2.0/24"), ("ipv6", "2001:db8::/32")):
            text = self.rules(family, "--prefixes", prefixes).read_text()
            networks = re.findall(r"(?:nw|ipv6)_(?:src|dst)=([^,]+)", text)
            self.assertGreater(len(networks), 1000)
            for network in networks:
                self.assertTrue(ipaddress.ip_network(network).overlaps(ipaddress.ip_network(site)))

    def test_bad_prefixes_are_refused(self):
        for content, message in ((b"192.0.2.0/24\n  192.0.2.0/33\n", "prefixes:2:3: "),
                                 (b"192.0.2.1\n", "prefixes:1:1: "),
                                 (b"2001:db8::/32\n", "no IPv4 prefix")):
            self.assertIn(message, self.refusal("gen", "rules", "--prefixes",
                                                self.save("prefixes", content)))

    def test_what_a_format_cannot_hold_is_named(self):
        self.assertIn("five-tuples", self.refusal("gen", "rules", "--family", "openflow",
                                                  "--format", "classbench"))
        self.assertIn("only IPv4", self.refusal("gen", "packets", self.rules("ipv6"),
                                                "--format", "classbench"))
        self.assertIn("no rules", self.refusal("gen", "packets", self.save("rules", b"")))
        rules = self.save("rules", b"ip,metadata=5,actions=drop\n")
        for form in ("pcap", "classbench"):
            result = weir("gen", "packets", rules, "--count", 9, "--format", form)
            self.assertEqual(result.returncode, 0)
            self.assertIn(b"9 of 9 packets", result.stderr)

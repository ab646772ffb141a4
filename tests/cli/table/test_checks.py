"""weir lint and weir diff as a user runs them, with each example put to weir classify."""

import json
import os
from pathlib import Path

from tests.support.command import CommandTest, weir

INTENT = [f"--within=tcp,nw_src=10.10.10.0/24,nw_dst=18.18.18.0/27,tp_dst={port}"
          for port in (80, 8080)]
ACL = """ip access-list extended guard
 deny tcp any any eq 23
 permit tcp any 192.0.2.0 0.0.0.255
 deny ip any any
"""
IPTABLES = """*filter
:INPUT ACCEPT [0:0]
:FORWARD DROP [0:0]
:OUTPUT ACCEPT [0:0]
%s
-A FORWARD -d 192.0.2.0/24 -p tcp -j ACCEPT
COMMIT
"""


class CheckTest(CommandTest):
    def run_json(self, *arguments):
        done = weir(*arguments, "--json")
        lines = [json.loads(line) for line in done.stdout.splitlines()]
        self.assertEqual(done.returncode, 1 if lines else 0, done.stderr)
        return lines

    def winners(self, rules, findings, *options):
        packets = "".join(f"{finding['packet']}\n" for finding in findings)
        done = weir("classify", rules, "-", "--json", *options, input=packets.encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        return [json.loads(line)["rule"] for line in done.stdout.splitlines()]

    def diff(self, old, new, *options):
        differences = self.run_json("diff", old, new, *options)
        self.assertEqual(self.winners(old, differences), [each["old"] for each in differences])
        self.assertEqual(self.winners(new, differences), [each["new"] for each in differences])
        return differences

    def data(self, name):
        path = Path(os.environ.get("WEIR_DATA", "")) / name
        if not path.exists():
            self.skipTest(f"WEIR_DATA lacks {name}")
        return path

    def test_the_examples(self):
        self.assertEqual(self.run_json("lint", "examples/edge.rules"), [])
        findings = self.run_json("lint", "examples/untidy.rules")
        self.assertEqual([(each["finding"], each["rule"], each["by"]) for each in findings],
                         [("conflict", 6, [4]), ("shadowed", 9, [7, 8]), ("redundant", 10, [11])])
        self.assertEqual(self.winners("examples/untidy.rules", findings), [4, 7, 10])
        text = weir("lint", "examples/untidy.rules", "--skip=conflict").stdout.decode()
        self.assertIn("examples/untidy.rules:13: shadowed: earlier rules together", text)
        self.assertIn("1 shadowed, 1 redundant.", text)
        self.assertEqual(len(self.diff("examples/edge.rules", "examples/untidy.rules")), 2)

    def test_repeats_and_impossible_rules(self):
        rules = self.file("rules", "tcp,actions=1\ntcp,actions=2\n"
                                   "priority=1,tcp6,ip_frag=later,tcp_flags=+syn,actions=3\n")
        repeat, impossible = self.run_json("lint", rules)
        self.assertEqual((repeat["rule"], repeat["by"], repeat["repeats"]), (2, [1], True))
        self.assertEqual([impossible[key] for key in ("rule", "by", "packet")], [3, [], None])
        same = self.file("same", "tcp,actions=output:2\n")
        self.assertEqual(self.diff(rules, same), [])

    def test_examples_parse_back_whatever_the_fields(self):
        matches = ["arp,arp_op=2", "icmp6,icmp_type=135,nd_target=2001:db8::/64", "dl_vlan_pcp=3",
                   "mpls,mpls_label=5", "tp_dst=80", "ip,nw_proto=1,tp_dst=7", "in_port=eth*",
                   "icmp_code=3", "ct_state=+est", "ip_frag=later", "vlan_tci=0", "rarp", ""]
        rules = self.file("rules", "".join(f"priority={99 - i},{match},actions={i}\n"
                                           for i, match in enumerate(matches)))
        differences = self.diff(self.file("none", "# nothing\n"), rules, "--max-listed", 99)
        self.assertEqual({each["new"] for each in differences}, set(range(1, len(matches) + 1)))
        words = [match for each in differences for match in each["matches"] + each["except"]]
        self.classify("".join(f"{match},actions=drop\n" for match in words), "")

    def test_formats_are_compared_by_meaning(self):
        acl = self.file("acl", ACL)
        self.assertEqual(self.run_json("lint", acl), [])
        flows = self.file("flows", "priority=3,tcp,tp_dst=23,actions=drop\n"
                                   "priority=2,tcp,nw_dst=192.0.2.0/24,actions=output:1\n")
        self.assertEqual(self.diff(acl, flows, "--same", "permit 1", "--same", "miss deny"), [])
        firewall = self.file("firewall", IPTABLES % "-A FORWARD -p tcp --dport 22:23 -j DROP")
        [difference] = self.run_json("diff", acl, firewall, "--chain", "FORWARD", "--within=ipv6",
                                     "--within=dl_type=0-0x7ff", "--within=dl_type=0x801-0xffff")
        self.assertEqual(difference["matches"], ["tcp,nw_dst=192.0.2.0/24,tp_dst=22"])

    def test_uncertain_rules_are_named(self):
        one_table = "--chain", "FORWARD", "--same", "DROP REJECT"
        limited = self.file("limited", IPTABLES % "-A FORWARD -p tcp -m limit --limit 1/s -j DROP")
        [finding] = self.run_json("lint", limited, *one_table, "--uncertain")
        self.assertEqual((finding["finding"], finding["uncertain"]), ("shadowed", True))
        done = weir("lint", limited, *one_table)
        self.assertEqual((done.returncode, done.stdout), (0, b"No findings.\n"))
        self.assertIn(b"--uncertain lists 1 more", done.stderr)
        [difference] = self.run_json("diff", self.file("open", IPTABLES % ""), limited,
                                     *one_table)
        self.assertTrue(difference["uncertain"])
        narrower = self.file("narrower", limited.read_text().replace("/24", "/25"))
        [hidden] = self.run_json("diff", limited, narrower, *one_table)
        self.assertEqual((hidden["matches"], hidden["uncertain"]),
                         (["tcp,nw_dst=192.0.2.128/25"], True))
        faster = self.file("faster", limited.read_text().replace("1/s", "9/s"))
        self.assertIn(b"may hide more", weir("diff", limited, faster, *one_table).stderr)
        self.assertNotIn(b"may hide", weir("diff", faster, faster, *one_table).stderr)

    def test_refusals(self):
        rules = "examples/untidy.rules"
        for arguments, message in [
            (["lint", rules, "--memory-limit", "30k"], b"with a limit of 30000 bytes"),
            (["diff", rules, "examples/edge.rules", "--memory-limit", "30k"], b"no answer"),
            (["lint", rules, "--skip", "dead"], b"shadowed, redundant and conflict"),
            (["diff", rules, rules, "--within", ""], b"the match is empty"),
            (["diff", rules, rules, "--within", "tp_dst=70000"], b"--within: "),
            (["diff", rules, rules, "--same", "drop"], b"two actions"),
            (["diff", "-", "-"], b"standard input"),
        ]:
            done = weir(*arguments)
            self.assertEqual((done.returncode, done.stdout), (2, b""))
            self.assertIn(message, done.stderr)

    def test_batfish_answers(self):
        current = self.data("devices/batfish/current.cfg")
        findings = self.run_json("lint", current, "--skip", "redundant")
        sources = [[each["source"], *each["by_sources"]] for each in findings]
        self.assertEqual([[source["text"].split()[0] for source in some] for some in sources],
                         [["670", "540"], ["790", "500"]])
        self.assertEqual(self.winners(current, findings), [each["by"][0] for each in findings])
        beyond = self.diff(current, current.with_name("candidate1.cfg"), *INTENT)
        self.assertEqual([each["matches"] for each in beyond],
                         [[f"tcp,nw_src=10.10.10.0/24,nw_dst=18.18.18.32/27,tp_dst={port}"]
                          for port in (80, 8080)])
        self.assertEqual(self.diff(current, current.with_name("candidate2.cfg"), *INTENT), [])
        self.assertEqual(len(self.diff(current, current.with_name("candidate2.cfg"))), 2)

    def test_no_classbench_header_meets_a_shadowed_rule(self):
        rules = self.data("classbench/fw4_10k.rules")
        findings = self.run_json("lint", rules)
        met = set(map(int, rules.with_suffix(".expected").read_text().split()))
        self.assertEqual({each["finding"] for each in findings}, {"shadowed"})
        self.assertFalse(met & {each["rule"] for each in findings})
        for winner, finding in zip(self.winners(rules, findings), findings):
            self.assertLess(winner, finding["rule"])

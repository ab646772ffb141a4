"""weir cache plan, as a user runs it."""

import json
import os
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir
from tools.testbed.ovs import Bridge, OpenVswitch, missing

EXAMPLE = "examples/counted.flows"
FIGURE_2 = "".join(
    f"n_packets={weight},priority={10 - i},ip,nw_dst=0.0.0.{value}/0.0.0.{mask},actions={i + 1}\n"
    for i, (value, mask, weight) in enumerate(
        [(0, 15, 5), (12, 12, 5), (0, 14, 20), (10, 10, 20), (0, 9, 90), (9, 13, 120)]))


class PlanTest(CommandTest):
    def output(self, *arguments):
        done = weir(*arguments)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return done.stdout.decode()

    def lines(self, *arguments):
        return [json.loads(line) for line in self.output(*arguments, "--json").splitlines()]

    def plan(self, rules, capacity, *options):
        return self.lines("cache", "plan", rules, "--capacity", capacity, *options)

    def refusal(self, *arguments):
        done = weir("cache", "plan", *arguments)
        self.assertEqual((done.returncode, done.stdout), (2, b""))
        return done.stderr.decode()

    def generated(self, family):
        rules = self.file("rules", self.output("gen", "rules", "--family", family))
        return rules, self.file("packets", self.output("gen", "packets", rules, "--count", 4000))

    def check_levels(self, rules, packets, levels):
        """Runs the packets through each level's entries, and compares with the whole table."""
        winners = [line["rule"] for line in self.lines("classify", rules, packets)]
        left = set(range(len(winners)))
        for level in levels:
            entries = level["entries"]
            self.assertLessEqual(len(entries), level["capacity"])
            table = self.file("table", "".join(
                f"priority={len(entries) - i},{entry['match']},actions=drop\n"
                for i, entry in enumerate(entries)))
            hits = {i: entries[line["rule"] - 1]["rule"]
                    for i, line in enumerate(self.lines("classify", table, packets))
                    if i in left and line["rule"] and entries[line["rule"] - 1]["rule"]}
            self.assertEqual(hits, {i: winners[i] for i in hits})
            self.assertEqual(len(hits), level["hit_weight"])
            self.assertGreater(len(hits), 0)
            left -= hits.keys()

    def test_figure_2(self):
        rules = self.file("rules", FIGURE_2)
        for algorithm, hits, numbers in [("dependent-set", 150, [1, 2, 4, 6]),
                                         ("cover-set", 210, [None, None, 5, 6]),
                                         ("mixed", 210, [None, None, 5, 6])]:
            [plan] = self.plan(rules, 4, "--algorithm", algorithm)
            self.assertEqual((plan["hit_weight"], plan["total_weight"]), (hits, 260))
            self.assertEqual([entry["rule"] for entry in plan["entries"]], numbers)

    def test_hits_are_those_of_the_packets_at_every_level(self):
        for family in ("firewall", "ipv6", "openflow"):
            rules, packets = self.generated(family)
            levels = self.plan(rules, 60, "--packets", packets, "--next-level", 200,
                               "--switches", 3)
            self.check_levels(rules, packets, levels)
            self.assertNotIn("switch", str(levels[0]))
            switches = {entry.get("switch") for entry in levels[1]["entries"]}
            self.assertEqual(switches, {None, 1, 2, 3})

    @unittest.skipUnless(os.environ.get("WEIR_DATA"), "WEIR_DATA is not set")
    def test_classbench(self):
        folder = Path(os.environ["WEIR_DATA"]) / "classbench"
        trace = (folder / "fw4_10k.trace").read_text().splitlines(keepends=True)
        packets = self.file("packets", "".join(trace[:8000]))
        rules = folder / "fw4_10k.rules"
        self.check_levels(rules, packets, self.plan(rules, 3000, "--packets", packets))

    def test_packets_replace_the_counters(self):
        packets = self.file("packets", "arp\narp\nipv6\n")
        [plan] = self.plan(EXAMPLE, 1, "--packets", packets)
        self.assertEqual((plan["hit_weight"], plan["total_weight"], plan["unmatched"]), (2, 2, 1))
        self.assertEqual(plan["entries"], [{"match": "arp", "rule": 8}])

    def test_a_repeated_flow_replaces_the_first(self):
        rules = self.file("rules", "n_packets=5,arp,actions=1\nn_packets=5,arp,actions=2\n")
        flows = self.output("cache", "plan", rules, "--capacity", 5, "--flows")
        self.assertEqual(flows, "cookie=1,priority=1,arp,actions=2\n"
                                "priority=0,actions=CONTROLLER:65535\n")

    def test_each_point_of_the_curve_is_a_plan(self):
        [plan] = self.plan(EXAMPLE, 4, "--curve")
        self.assertEqual([point["capacity"] for point in plan["curve"]], [1, 2, 4, 8])
        for point in plan["curve"]:
            self.assertEqual(self.plan(EXAMPLE, point["capacity"])[0]["hit_weight"],
                             point["hit_weight"])

    @unittest.skipIf(missing(), missing())
    def test_open_vswitch_takes_the_flows_and_agrees(self):
        rules = self.file("rules", "n_packets=1,priority=9,tcp,tp_dst=1000-1010,actions=1\n"
                                   "n_packets=90,priority=8,tcp,tp_dst=990-1030,actions=2\n"
                                   "n_packets=50,priority=8,tcp,tp_dst=1024-1040,actions=3\n")
        self.assertEqual(self.plan(rules, 99, "--ternary")[0]["used"], 3 + 5 + 2)
        command = ("cache", "plan", rules, "--flows", "--miss", "output:9", "--capacity")
        self.assertNotIn("actions=3", self.output(*command, 10))
        flows = self.output(*command, 11)
        with OpenVswitch() as ovs:
            bridge = Bridge(ovs, "hardware", 1)
            bridge.limit_table(11)
            bridge.ofctl("add-flows", str(self.file("flows", flows)))
            self.assertIn("flow_count=11", bridge.ofctl("dump-aggregate"))
            for port, output in [(989, 9), (990, 2), (999, 2), (1000, 1), (1010, 1), (1011, 2),
                                 (1030, 2), (1031, 3), (1040, 3), (1041, 9)]:
                trace = ovs.run("ovs-appctl", "ofproto/trace", "hardware", f"tcp,tcp_dst={port}")
                self.assertIn(f"output:{output}\n", trace, port)

    def test_flows_that_a_switch_would_misread_are_refused(self):
        for match, cause in [("ip,tp_dst=80", "tp_dst without its protocol"),
                             ("ip,nw_ttl=2-3", "nw_ttl by a range or a mask")]:
            rules = self.file("rules", f"n_packets=1,{match},actions=drop\n")
            self.assertIn(cause, self.refusal(rules, "--capacity", 9, "--flows"))

    def test_rules_without_weights_get_a_warning(self):
        done = weir("cache", "plan", "examples/edge.rules", "--capacity", 4, "--json")
        self.assertIn(b"n_packets=, or --packets", done.stderr)
        self.assertEqual((done.returncode, json.loads(done.stdout)["entries"]), (0, []))

    def test_bad_input(self):
        self.assertIn("--capacity", self.refusal(EXAMPLE))
        self.assertIn("one --miss for each",
                      self.refusal(EXAMPLE, "--capacity", 9, "--flows", "--switches", 2))
        self.assertIn("no number", self.refusal(EXAMPLE, "--capacity", 9, "--next-level", "-1"))
        changing = self.file("packets", "arp\nadd ip,actions=drop\n")
        self.assertIn("packets:2:", self.refusal(EXAMPLE, "--capacity", 9, "--packets", changing))
        huge = self.file("huge", f"n_packets={2**64 - 2},ip,actions=1\nn_packets=2,arp,actions=1\n")
        self.assertIn("huge:2:", self.refusal(huge, "--capacity", 9))

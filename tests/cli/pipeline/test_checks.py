"""weir lint, diff and search on whole pipelines. `weir trace` must reproduce every example."""

import json
import os
import re
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir

PIPELINES = Path(os.environ.get("WEIR_DATA", "no data"), "pipelines")

FIREWALL = """\
table=0,priority=10,ip,actions=load:1->NXM_NX_REG0[],goto_table:1
table=1,priority=30,tcp,tp_dst=23,actions=drop
table=1,priority=20,tcp,tp_dst=80,actions=mod_tp_dst:8080,goto_table:2
table=1,priority=10,ip,actions=goto_table:2
table=2,priority=5,ip,actions=output:9
"""

TWO_ZONES = """\
table=0,ip,actions=ct(table=1,zone=1)
table=1,ip,ct_state=+est,actions=ct(table=2,zone=2)
table=2,priority=2,ip,ct_state=+est,actions=output:9
table=2,priority=1,ip,ct_state=+new,actions=output:9
"""


class CheckTest(CommandTest):
    def findings(self, *arguments):
        done = weir(*arguments, "--json")
        found = [json.loads(line) for line in done.stdout.splitlines()]
        self.assertEqual(done.returncode, 1 if found else 0, done.stderr)
        return found

    def trace(self, flows, finding, *options):
        for state in finding.get("ct_next", []):
            options += ("--ct-next", state)
        done = weir("trace", flows, "-", "--json", *options, input=finding["packet"].encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def ends(self, *arguments):
        return {(outcome["fate"], outcome["port"], outcome["packet"], outcome["always"])
                for outcome in self.trace(*arguments)["outcomes"]}

    def diff(self, old, new, *options):
        files = self.file("old", old), self.file("new", new)
        found = self.findings("diff", *files, *options)
        for finding in found:
            self.assertNotEqual(self.ends(files[0], finding), self.ends(files[1], finding))
        return found


class Lint(CheckTest):
    def lint(self, flows, *options):
        return [(finding["finding"], finding["rule"], finding["by"])
                for finding in self.findings("lint", self.file("flows", flows), *options)]

    def test_rules_that_other_tables_cut_off(self):
        self.assertEqual(self.lint(FIREWALL), [])
        for dead in ("table=2,tcp,tp_dst=23", "table=2,tcp,tp_dst=80", "table=2,reg0=2",
                     "table=2,arp", "table=7"):
            self.assertEqual(self.lint(f"{FIREWALL}{dead},actions=output:3\n"),
                             [("shadowed", 6, [])], dead)
        self.assertEqual(self.lint(FIREWALL + "table=2,tcp,tp_dst=8080,actions=output:3\n"), [])

    def test_the_rules_to_blame_take_the_example(self):
        flows = self.file("flows", FIREWALL + "table=1,priority=5,tcp,tp_dst=23,actions=output:3\n")
        finding, = self.findings("lint", flows)
        self.assertEqual((finding["finding"], finding["by"]), ("shadowed", [2]))
        self.assertIn(2, [step.get("rule") for step in self.trace(flows, finding)["steps"]])

    def test_redundant_rules_and_ties(self):
        self.assertEqual(self.lint(FIREWALL + "table=2,priority=9,udp,actions=output:9\n"),
                         [("redundant", 6, [5])])
        tie = "table=1,priority=30,tcp,nw_src=10.0.0.0/8,actions=output:3\n"
        self.assertEqual(self.lint(FIREWALL + tie), [("conflict", 6, [2])])
        self.assertEqual(self.lint(FIREWALL + tie, "--skip", "conflict"), [])

    def test_each_lookup_has_an_answer_of_its_own(self):
        self.assertEqual(self.lint(TWO_ZONES, "--skip", "redundant"), [])

    def test_actions_that_are_only_text_are_checked_as_one_table(self):
        flows = self.file("flows", "priority=2,ip,actions=resubmit(elsewhere,soon,please)\n"
                                   "priority=1,tcp,actions=drop\n")
        self.assertEqual([finding["rule"] for finding in self.findings("lint", flows)], [2])
        self.assertEqual(self.findings("diff", flows, flows), [])


class Diff(CheckTest):
    def test_only_outcomes_count(self):
        renumbered = re.sub(r"(table[=:])([12])", r"\g<1>4\2", FIREWALL).replace("REG0", "REG5")
        self.assertEqual(self.diff(FIREWALL, renumbered), [])

    def test_a_rewrite_in_a_later_table(self):
        new = FIREWALL.replace("8080", "8081")
        finding, = self.diff(FIREWALL, new)
        self.assertEqual((finding["old"], finding["new"]), (3, 3))
        self.assertTrue(all("tp_dst=80," in match for match in finding["matches"]))
        self.assertEqual(self.diff(FIREWALL, new, "--within", "tcp,tp_dst=80"), [])

    def test_a_rewrite_to_the_same_value_is_none(self):
        self.assertEqual(self.diff(FIREWALL.replace("8080", "80"),
                                   FIREWALL.replace("mod_tp_dst:8080,", "")), [])

    def test_a_difference_that_takes_two_answers(self):
        finding, = self.diff(TWO_ZONES, TWO_ZONES.replace("+new,actions=output:9", "+new,actions="))
        self.assertIn("est", finding["ct_next"][0])

    def test_buckets(self):
        def grouped(kind, *ports):
            buckets = "".join(f",bucket=actions=output:{port}" for port in ports)
            return f"in_port=1,actions=group:1\ngroup_id=1,type={kind}{buckets}\n"
        self.assertEqual(self.diff(grouped("select", 2, 3), grouped("select", 3, 2, 3)), [])
        self.assertTrue(self.diff(grouped("select", 2, 3), grouped("select", 2, 4)))
        self.assertTrue(self.diff(grouped("select", 2, 3), grouped("all", 2, 3)))

    def test_a_copy_between_distant_fields(self):
        old = "ipv6,actions=goto_table:1\ntable=1,actions=output:9\n"
        new = old.replace("goto", "move:NXM_NX_IPV6_SRC[]->NXM_NX_IPV6_DST[],goto")
        self.assertFalse(any(finding.get("uncertain") for finding in self.diff(old, new)))
        self.assertTrue(self.diff(old, new))
        self.assertEqual(self.diff(new, new), [])
        alike_below = "ipv6,ipv6_src=::/::ff,ipv6_dst=::/::ff"
        files = [self.file(name, text.replace("ipv6,", alike_below + ","))
                 for name, text in (("old", old), ("new", new))]
        self.assertTrue(self.findings("diff", *files))

    def test_an_unknown_cancels_or_is_a_finding(self):
        metered = FIREWALL.replace("output:9", "meter:1,output:9")
        self.assertEqual(self.diff(metered, metered), [])
        found = self.findings("diff", self.file("a", FIREWALL), self.file("b", metered))
        self.assertEqual({finding.get("uncertain") for finding in found}, {True})
        self.assertEqual(self.diff(FIREWALL, metered, "--assume", "quiet"), [])

    def test_a_malformed_action_never_passes_a_dump_by_its_first_table(self):
        broken = self.file("new", FIREWALL.replace("mod_tp_dst:8080", "mod_tp_dst:http"))
        done = weir("diff", self.file("old", FIREWALL), broken)
        self.assertEqual(done.returncode, 2)
        self.assertIn(b"new:3:", done.stderr)


class Search(CheckTest):
    def search(self, *options):
        return self.findings("search", self.file("flows", FIREWALL), *options)

    def test_packets_are_found_as_they_come_in(self):
        finding, = self.search("--port", "9", "--leaving", "tcp,tp_dst=8080", "--packets",
                               "in_port=1")
        self.assertEqual((finding["rule"], finding["matches"]),
                         (5, ["tcp,in_port=1,tp_dst=80,ip_frag=no", "tcp,in_port=1,tp_dst=8080"]))
        outcome, = self.trace(self.folder / "flows", finding)["outcomes"]
        self.assertIn("tp_dst=8080", outcome["packet"])

    def test_none_is_a_proof(self):
        self.assertEqual(self.search("--leaving", "tcp,tp_dst=80,ip_frag=no"), [])
        self.assertEqual(self.search("--fate", "controller"), [])
        self.assertEqual(self.search("--rule", "5", "--packets", "tcp,tp_dst=23,ip_frag=no"), [])

    def test_drops(self):
        finding, = self.search("--fate", "dropped", "--packets", "ip,in_port=1")
        self.assertEqual((finding["rule"], finding["matches"]),
                         (2, ["tcp,in_port=1,tp_dst=23,ip_frag=no"]))

    def test_what_is_not_modelled_might_do_it(self):
        flows = self.file("flows", FIREWALL + "table=2,udp,actions=NORMAL\n")
        finding, = self.findings("search", flows, "--port", "4")
        self.assertEqual((finding["uncertain"], finding["matches"]), (True, ["udp"]))

    def test_bad_questions(self):
        flows = self.file("flows", FIREWALL)
        for options in ([], ["--rule", "6"], ["--port", "nowhere"], ["--leaving", "reg0=1"]):
            self.assertEqual(weir("search", flows, *options).returncode, 2, options)


@unittest.skipUnless(PIPELINES.is_dir(), "WEIR_DATA is not set")
class Ovn(CheckTest):
    def test_without_its_acl_drops(self):
        old, groups = PIPELINES / "ovn.flows", ("--with", PIPELINES / "ovn.groups")
        lines = old.read_text().splitlines(keepends=True)
        drops = [line for line in lines if re.search("priority=2001.*actions=drop", line)]
        new = self.file("new", "".join(line for line in lines if line not in drops))
        certain = [finding for finding in self.findings("diff", old, new, *groups)
                   if not finding.get("uncertain")]
        self.assertEqual(sorted(finding["old_source"]["line"] for finding in certain),
                         [lines.index(line) + 1 for line in drops])
        for finding in certain:
            self.assertNotEqual(self.ends(old, finding, *groups), self.ends(new, finding, *groups))

"""What the benchmarks print and refuse. No test here depends on a speed."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

WEIR = os.environ["WEIR"]
BUILD = Path(WEIR).parent
ENGINES = ["hybrid", "partitionsort", "rvh", "tss", "linear"]
QUICK = ["--seconds", "0.002", "--rounds", "2"]


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True)


class BenchTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.rules = self.save("small.rules", run(WEIR, "gen", "rules", "--count", 60).stdout)
        self.packets = self.save("packets",
                                 run(WEIR, "gen", "packets", self.rules, "--count", 300).stdout)

    def save(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def output(self, *command):
        result = run(*command)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def bench(self, *arguments):
        lines = self.output(WEIR, "bench", "--json", *QUICK, *arguments).splitlines()
        return [json.loads(line) for line in lines]

    def test_every_engine_has_the_fixed_keys(self):
        lines = self.bench(self.rules, self.packets)
        self.assertCountEqual([line["engine"] for line in lines], ENGINES)
        for line in lines:
            self.assertIn(line["simd"], ("scalar", "avx2", "avx512", "neon"))
            self.assertEqual(line["rules"], 60)
            for key in ("build_s", "bytes", "lookup_mpps", "single_mpps", "update_mups",
                        "frames_mpps", "partitions", "update_p999_us"):
                self.assertGreater(line[key], 0, key)
            self.assertGreaterEqual(line["update_worst_us"], line["update_p999_us"])
            low, high = line["quartiles"]["lookup_mpps"]
            self.assertTrue(low <= line["lookup_mpps"] <= high)

    def test_engines_and_workloads_can_be_chosen(self):
        tss, rvh = self.bench(self.rules, "--engine", "tss,rvh", "--engine", "tss",
                              "--workload", "single")
        self.assertEqual((tss["engine"], rvh["engine"]), ("tss", "rvh"))
        self.assertEqual(tss["single_ratio"], 1)
        self.assertGreater(rvh["modelled_ns"], 0)
        self.assertIsNone(tss["modelled_ns"])
        self.assertIsNone(rvh["lookup_mpps"])

    def test_only_a_concurrent_engine_runs_beside_a_writer(self):
        hybrid, tss = self.bench(self.rules, self.packets, "--engine", "hybrid,tss",
                                 "--workload", "all", "--readers", 3, "--counters")
        for key in ("churned_ratio", "drifted_ratio", "grown_ratio", "readers_ratio",
                    "commit_mups"):
            self.assertGreater(hybrid[key], 0, key)
            self.assertGreater(tss[key], 0, key)
        self.assertGreater(hybrid["beside_writer_ratio"], 0)
        self.assertIsNone(tss["beside_writer_ratio"])

    def test_odd_rule_files_pass_every_workload(self):
        for text, count in (("actions=drop\n", 1),
                            ("in_port=1,actions=a\nin_port=1,actions=b\nin_port=2,actions=c\n", 2)):
            for line in self.bench(self.save("odd", text), self.packets, "--workload", "all"):
                self.assertEqual(line["rules"], count)
                self.assertGreater(line["update_mups"], 0)

    def test_text_has_a_column_for_each_engine(self):
        lines = self.output(WEIR, "bench", *QUICK, self.rules, self.packets).splitlines()
        self.assertEqual(lines[0], "60 rules, 300 packets")
        self.assertCountEqual(lines[2].split(), ENGINES)

    def test_bad_requests_are_refused(self):
        empty = self.save("empty", "")
        for arguments, message in (([self.rules, "--engine", "fast"], "no engine 'fast'"),
                                   ([self.rules, "--workload", "lookup,"], "no workload ''"),
                                   ([self.rules, "--seconds", 0], "--seconds"),
                                   ([empty], "no rules"),
                                   ([self.rules, empty], "no packets")):
            result = run(WEIR, "bench", *arguments)
            self.assertEqual((result.returncode, result.stdout), (2, ""))
            self.assertIn(message, result.stderr)

    def test_the_script_prints_its_tables(self):
        text = self.output(sys.executable, "bench/tables.py", "lookups", "updates", "upkeep",
                           "--build", BUILD, "--generated", "--families", "chain", "--sizes", 50,
                           "--seconds", 0.002)
        self.assertEqual(text.count("| chain_50 |"), 8)
        self.assertEqual(text.count("| **all 50** |"), 8)

    @unittest.skipUnless((BUILD / "bench/versus_acl").exists(), "built without DPDK")
    def test_rte_acl_agrees_in_every_mode(self):
        ipv6 = self.save("six.rules",
                         self.output(WEIR, "gen", "rules", "--family", "ipv6", "--count", 60))
        command = [BUILD / "bench/versus_acl", "--settings", "dps:0", "--heap-mib", 32,
                   "--rounds", 1, "--turn-ms", 1]
        text = self.output(*command, self.rules, ipv6)
        self.assertIn("| 100, 2 sets |", text)
        self.assertIn("| six | 60 |", text)

        # rte_acl is not told the Ethernet type, so it takes this packet for IPv4.
        self.save("small.trace", "arp\n")
        result = run(*command, self.rules)
        self.assertEqual((result.returncode, result.stdout), (1, ""))
        self.assertIn("packet 1: Weir gives rule 0, but rte_acl rule 60", result.stderr)

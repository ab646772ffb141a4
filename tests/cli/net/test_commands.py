"""The `weir net` commands and `weir gen network`, as a user runs them."""

import gzip
import json
import os
import unittest

from tests.support.command import CommandTest, weir

CAMPUS = "examples/campus.net"
CAMPUS_PACKETS = "examples/campus.packets"
ENGINES = ["auto", "mdd", "reht", "walk"]

SEGMENT = """
node a
route 0.0.0.0/0 lan
route 10.0.0.0/8 lan@c
node b
route 0.0.0.0/0 local
node c
route 0.0.0.0/0 out
acl guard deny udp
acl guard permit
filter lan in guard
link a lan b lan
link a lan c lan
"""


class NetTest(CommandTest):
    def lines(self, *arguments, **options):
        done = weir("net", *arguments, "--json", **options)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return [json.loads(line) for line in done.stdout.splitlines()]

    def ends(self, network, packets, entry):
        traces = self.lines("trace", network, self.file("packets", packets), "--from", entry)
        return [sorted((end["fate"], end["node"]) for end in trace["ends"]) for trace in traces]

    def assert_refused(self, message, *arguments):
        done = weir(*arguments)
        self.assertEqual(done.returncode, 2)
        self.assertIn(message, done.stderr.decode())

    def generate(self, *options):
        done = weir("gen", "network", *options)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return self.file("made.net", done.stdout)

    def test_stats(self):
        [stats] = self.lines("stats", self.file("net", SEGMENT))
        expected = {"nodes": 3, "routes": 4, "acl_lines": 2, "routing_behaviors": 2,
                    "acl_behaviors": 2, "behaviors": 4}
        self.assertEqual({key: stats[key] for key in expected}, expected)

    def test_a_shared_segment_and_changes_to_it(self):
        packets = """udp,nw_dst=192.0.2.1
                     tcp,nw_dst=10.0.0.1
                     udp6,ipv6_dst=2001:db8::1
                     add a route 2001:db8::/32 drop
                     udp6,ipv6_dst=2001:db8::1
                     delete a route 10.0.0.0/8
                     add c acl guard 1 deny tcp,tcp_flags=+syn
                     tcp,nw_dst=10.0.0.1,tcp_flags=syn
                     delete c acl guard 1
                     delete a link lan b lan
                     tcp,nw_dst=10.0.0.1,tcp_flags=syn
                     add c link out a wan
                     tcp,nw_dst=10.0.0.1"""
        self.assertEqual(self.ends(self.file("net", SEGMENT), packets, "a"), [
            [("delivered", "b"), ("denied-in", "c")], [("exited", "c")], [("no-route", "a")],
            [("dropped", "a")], [("delivered", "b"), ("denied-in", "c")], [("exited", "c")],
            [("loop", "a")]])

    def test_the_entry_port_has_its_filter(self):
        network = self.file("net", SEGMENT)
        self.assertEqual(self.ends(network, "udp", "c:lan"), [[("denied-in", "c")]])
        self.assertEqual(self.ends(network, "udp", "c"), [[("exited", "c")]])
        self.assert_refused("there is no node d", "net", "trace", network, CAMPUS_PACKETS,
                            "--from", "d:lan")

    def test_a_trace_names_its_lines_and_says_when_it_is_capped(self):
        arguments = ["trace", CAMPUS, CAMPUS_PACKETS, "--from", "border:isp", "--max-paths", "1"]
        text = weir("net", *arguments).stdout.decode()
        self.assertIn(f"acl outside deny tcp,tp_dst=23  ({CAMPUS}:17)", text)
        self.assertIn("capped", text)
        self.assertIn("all paths end: loop at border, dropped at core1", text)
        first = self.lines(*arguments)[0]
        self.assertTrue(first["capped"])
        self.assertEqual(first["paths"][0]["hops"][1]["route"],
                         {"prefix": "10.2.0.0/16", "file": CAMPUS, "line": 28})

    def test_engines_and_forms_give_the_same_labels(self):
        compiled = self.folder / "campus.weir"
        self.assertEqual(weir("net", "compile", CAMPUS, "-o", compiled).returncode, 0)
        expected = self.lines("classify", CAMPUS, CAMPUS_PACKETS)
        self.assertEqual(len({line["behavior"] for line in expected}), 4)
        for engine in ENGINES:
            for network in CAMPUS, compiled:
                self.assertEqual(
                    self.lines("classify", network, CAMPUS_PACKETS, "--engine", engine), expected)
        zipped = gzip.compress(compiled.read_bytes())
        self.assertEqual(self.lines("classify", "-", CAMPUS_PACKETS, input=zipped), expected)
        for command in ["labels"], ["trace", CAMPUS_PACKETS, "--from", "office"]:
            self.assertEqual(self.lines(command[0], compiled, *command[1:]),
                             self.lines(command[0], CAMPUS, *command[1:]))

    def test_labels_explain_the_summary(self):
        network = self.file("net", SEGMENT)
        packets = self.file("packets", "tcp\nudp,nw_dst=10.0.0.1\nudp,nw_dst=10.0.0.2\n")
        summary = self.lines("classify", network, packets, "--summary")
        self.assertEqual([line["packets"] for line in summary], [2, 1])
        [label] = self.lines("labels", network, summary[0]["behavior"])
        self.assertEqual(label["routes"][0],
                         {"node": "a", "hops": [{"port": "lan", "neighbor": "c"}]})
        self.assertEqual(label["acls"], [{"node": "c", "acl": "guard", "permit": False}])
        self.assertEqual(len(self.lines("labels", network)), 4)
        self.assert_refused("there is no behavior 99", "net", "labels", network, 99)

    def test_compile_warns_if_it_cannot_fix_every_label(self):
        filters = "".join(f"acl f{i} permit ip,nw_src={bit}/{bit}\nfilter p{i} in f{i}\n"
                          for i in range(12) for bit in [f"0.0.{1 << i >> 8}.{(1 << i) % 256}"])
        command = ["net", "compile", self.file("many.net", "node a\n" + filters),
                   self.folder / "many.weir"]
        whole, split = weir(*command), weir(*command, "--node-limit", "65536")
        self.assertEqual((whole.returncode, whole.stderr), (0, b""))
        self.assertEqual(split.returncode, 0)
        self.assertIn(b"may label a packet differently", split.stderr)

    def test_a_failed_compile_leaves_the_old_file(self):
        target = self.file("old.weir", "old")
        self.assert_refused("bad.net:2:7: bad prefix", "net", "compile",
                            self.file("bad.net", "node a\nroute ::/200 p\n"), target)
        self.assertEqual(target.read_text(), "old")
        self.assert_refused("cannot write", "net", "compile", CAMPUS, self.folder / "no" / "x")
        self.assertEqual(weir("net", "compile", CAMPUS, target).returncode, 0)
        self.assertEqual(sorted(os.listdir(self.folder)), ["bad.net", "old.weir"])
        self.assert_refused("cut short", "net", "stats", self.file("cut", target.read_bytes()[:99]))

    def test_a_bad_change_names_its_line(self):
        for change, message in [("add nowhere route ::/0 p", "packets:2:5: unknown node nowhere"),
                                ("add border route 10.0.0.0/40 p", "packets:2:18: bad prefix"),
                                ("add border acl outside 9 deny", "has no position 9"),
                                ("add priority=1,tcp,actions=drop", "packets:2:5: unknown node")]:
            self.assert_refused(message, "net", "classify", CAMPUS,
                                self.file("packets", f"tcp\n{change}\n"))
        done = weir("net", "classify", CAMPUS, "-", "--json",
                    input=b"tcp\ndelete border route 11.0.0.0/8\ntcp\n")
        self.assertEqual((done.returncode, len(set(done.stdout.splitlines()))), (0, 1))
        self.assertIn(b"warning", done.stderr)

    def test_budgets_end_in_a_message(self):
        self.assert_refused("budget of 100 nodes", "net", "stats", CAMPUS, "--node-limit", 100)
        self.assert_refused("out of memory", "net", "stats", CAMPUS, "--memory-limit", "100k")

    def test_bench(self):
        results = self.lines("bench", CAMPUS, "--seconds", 0.01, "--rounds", 2)
        self.assertEqual([result["engine"] for result in results], ENGINES)
        for result in results:
            for key in "build_s", "bytes", "lookup_mpps", "change_us":
                self.assertGreater(result[key], 0)

    def test_a_fat_tree_joins_its_edges(self):
        network = self.generate("--size", 6, "--ipv6", "--acl-lines", 1)
        self.assertEqual(self.lines("stats", network)[0]["nodes"], 45)
        packets = self.file("packets", "tcp,nw_dst=10.5.2.9\ntcp6,ipv6_dst=fd00:5:2::9\n")
        for trace in self.lines("trace", network, packets, "--from", "edge0_0"):
            self.assertEqual(trace["ends"], [{"fate": "exited", "node": "edge5_2"}])
            self.assertEqual(len(trace["paths"]), 9)

    def test_a_wide_area_carries_every_prefix_to_an_exit(self):
        prefixes = self.file("prefixes", "".join(f"20.{i}.0.0/16 64496\n" for i in range(200)))
        network = self.generate("--shape", "wide-area", "--size", 30, "--prefixes", prefixes)
        self.assertEqual(self.lines("stats", network)[0]["routes"], 6000)
        ends = self.ends(network, "".join(f"tcp,nw_dst=20.{i}.1.1\n" for i in range(200)), "r3")
        self.assertEqual({fate for packet in ends for fate, _ in packet}, {"exited"})
        network = self.generate("--shape", "wide-area", "--size", 3, "--count", 900, "--ipv6")
        self.assertEqual(self.lines("stats", network)[0]["routes"], 5400)


if __name__ == "__main__":
    unittest.main()

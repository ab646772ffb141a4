"""The known answers for the output of Stanford's and Internet2's routers."""

import os
import unittest
from functools import cache
from pathlib import Path

from tests.support.device_folder import ImportTest, json_lines
from tests.support.command import weir

DATA = Path(os.environ.get("WEIR_DATA", "/nonexistent")) / "devices"
PACKETS = DATA.parent / "networks/stanford.packets"
UNDEFINED_MAP = "the route map is not defined, and is taken to leave packets to the routes"


@cache
def lines_of(path):
    return Path(path).read_text().splitlines()


@unittest.skipUnless(DATA.is_dir(), "WEIR_DATA does not name the data")
class RealTest(ImportTest):
    def test_stanford(self):
        self.load(DATA / "stanford")
        for kind, what, count in (
                ("read", "access lists", 258), ("read", "lines of access lists", 1926),
                ("read", "bound access lists", 29), ("read", "lines of bound access lists", 686),
                ("unmodelled", "the list is not defined, and is taken to permit everything", 4),
                ("unmodelled", UNDEFINED_MAP, 170), ("read", "reverse-path checks", 298)):
            self.assertEqual(self.total(kind, what), count, what)
        self.assertEqual([item["device"] for item in self.items("no-table")
                          if item["what"] == "any"],
                         ["coza_rtr", "cozb_rtr", "soza_rtr", "sozb_rtr"])
        self.assertEqual(len(self.statements("node")), 16)
        self.assertEqual(len(self.statements("acl")), 686)

        lengths, per_binding, several_hops = {}, 0, 0
        for words in map(str.split, self.net.read_text().splitlines()):
            if words[:1] == ["node"]:
                lengths = {}
            elif words[:1] == ["acl"]:
                lengths[words[1]] = lengths.get(words[1], 0) + 1
            elif words[:1] == ["filter"]:
                per_binding += lengths[words[3]]
            elif words[:1] == ["route"]:
                several_hops += words.index("@") > 3
        self.assertEqual((per_binding, several_hops), (1584, 47))

        for item in self.items("unmodelled"):
            if "text" in item:
                line = lines_of(item["file"])[item["line"] - 1]
                self.assertEqual(" ".join(line.split()), item["text"])

    def test_stanford_is_certain_if_its_files_are_whole(self):
        self.load(DATA / "stanford", "--assume", "undefined")
        self.assertEqual(len(self.statements("node")), 12)
        packets = lines_of(PACKETS)[:20000]
        done = weir("net", "classify", self.net, "-", "--json", input="\n".join(packets).encode())
        answers = json_lines(done.stdout)
        self.assertEqual(len(answers), len(packets), done.stderr)
        self.assertLessEqual(sum(answer.get("uncertain", False) for answer in answers), 200)
        self.assertEqual(
            [self.ends("boza_rtr:Vlan289", f"udp,nw_src={source},nw_dst=171.64.0.124,tp_dst=53")
             for source in ("171.64.12.140", "8.8.8.8")],
            ["delivered bbra_rtr", "denied-in boza_rtr"])

    def test_stanford_is_uncertain_only_where_packets_meet_what_is_missing(self):
        self.load(DATA / "stanford")
        traces = self.traces("bbra_rtr", lines_of(PACKETS)[:300])
        for trace in traces:
            entered = {(hop["node"], hop["in_port"]) for path in trace["paths"]
                       for hop in path["hops"]}
            for doubt in trace.get("doubts", []):
                self.assertRegex(doubt["doubt"], "is not defined|table is missing")
                self.assertIn(doubt["node"], {node for node, _ in entered})
        self.assertGreater(sum(not trace["uncertain"] for trace in traces), 200)
        trace = self.trace("yoza_rtr:Vlan64", "udp,nw_src=172.24.64.9,nw_dst=171.64.0.124")
        self.assertEqual([doubt["doubt"] for doubt in trace["doubts"]], [UNDEFINED_MAP])

    def test_internet2_has_no_loop(self):
        self.load(DATA / "internet2")
        self.assertEqual(self.total("read", "IPv4 routes"), 127306)
        self.assertEqual({item["what"] for item in self.items("unmodelled")},
                         {"multicast routing is not modelled"})
        self.assertEqual(len(self.statements("node")), 9)
        done = weir("net", "verify", self.net, "--loops", "--json")
        self.assertEqual({finding["uncertain"] for finding in json_lines(done.stdout)}, {True})
        done = weir("net", "verify", self.net, "--loops", "--except", "ip,nw_dst=224.0.0.0/4",
                    "--except", "ipv6,ipv6_dst=ff00::/8", "--json")
        self.assertEqual((done.returncode, json_lines(done.stdout)), (0, []))
        # Without its connected route, this one would loop between two routers.
        self.assertEqual(self.ends("seat", "64.57.24.8"), "exited newy32aoa")

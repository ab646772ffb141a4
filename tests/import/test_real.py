"""The known answers for the output of Stanford's and Internet2's routers."""

import os
import unittest
from functools import cache
from pathlib import Path

from tests.support.device_folder import ImportTest, json_lines
from tests.support.command import weir

DATA = Path(os.environ.get("WEIR_DATA", "/nonexistent")) / "devices"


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
                ("unmodelled", "policy routing is not modelled", 170),
                ("unmodelled", "the reverse-path check is not modelled", 298)):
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

    def test_internet2_has_no_loop(self):
        self.load(DATA / "internet2")
        self.assertEqual(self.total("read", "IPv4 routes"), 127306)
        self.assertEqual({item["what"] for item in self.items("unmodelled")},
                         {"multicast routing is not modelled"})
        self.assertEqual(len(self.statements("node")), 9)
        done = weir("net", "verify", self.net, "--loops", "--json")
        self.assertEqual((done.returncode, json_lines(done.stdout)), (0, []))
        # Without its connected route, this one would loop between two routers.
        self.assertEqual(self.ends("seat", "64.57.24.8"), "exited newy32aoa")

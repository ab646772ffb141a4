"""The ClassBench sets under WEIR_DATA give their expected answers on every instruction set."""

import os
import re
import unittest
from pathlib import Path

from tests.support.command import weir

DATA = os.environ.get("WEIR_DATA")
SETS = [f"{family}_{size}" for family in ("acl1", "acl2", "fw1", "fw4", "ipc1", "ipc2")
        for size in ("1k", "10k", "100k")]


@unittest.skipUnless(DATA, "WEIR_DATA is not set")
class ClassBench(unittest.TestCase):
    def test_every_set_on_every_instruction_set(self):
        for name in SETS:
            stem = Path(DATA, "classbench", name)
            expected = stem.with_suffix(".expected").read_bytes().split()
            self.assertEqual(len(expected), 100000)
            for simd in ("scalar", "avx2", "best"):
                with self.subTest(name, simd=simd):
                    done = weir("classify", stem.with_suffix(".rules"), stem.with_suffix(".trace"),
                                "--json", env={**os.environ, "WEIR_SIMD": simd})
                    self.assertEqual((done.returncode, done.stderr), (0, b""))
                    self.assertTrue(re.findall(rb'"rule":(\w+)', done.stdout) == expected)

    def test_ipv6_rules_take_their_own_corners(self):
        path = Path(DATA, "classbench", "acl1_v6_10k.rules")
        packets = []
        for line in path.read_text().splitlines():
            src, dst, src_port, _, _, _, _, dst_port, protocol = line[1:].split()[:9]
            packets.append(f"ipv6_src={src.split('/')[0]},ipv6_dst={dst.split('/')[0]},"
                           f"tp_src={src_port},tp_dst={dst_port},nw_proto={protocol[:4]}\n")
        answers = [weir("classify", path, "-", "--json", *options, input="".join(packets).encode())
                   for options in ([], ["--engine", "linear"])]
        self.assertTrue(answers[0].stdout == answers[1].stdout)
        numbers = [int(number) for number in re.findall(rb'"rule":(\w+)', answers[0].stdout)]
        self.assertEqual(len(numbers), len(packets))
        self.assertTrue(all(number <= own for own, number in enumerate(numbers, 1)))

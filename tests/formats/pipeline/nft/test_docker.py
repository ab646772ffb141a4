"""Docker writes its rules in either language. Where `weir diff` tells the two apart, so does the
kernel, and where it does not, neither does the kernel."""

import itertools
import os
import shutil
import unittest
from pathlib import Path

from tests.formats.pipeline.nft.host import TCP, Host, Packet, agrees
from tests.support.command import CommandTest, weir
from tools.testbed.namespaces import namespaces_allowed

PAIRS = Path(os.environ.get("WEIR_DATA", "/nonexistent")) / "field/moby/pairs"
STRIDE = int(os.environ.get("WEIR_STRIDE", 13))

# The test bed's eth1 and its subnets stand for Docker's bridge. Older nft needs the number.
RENAMED = {"br-dummy": "eth1", "192.168.0.": "10.0.1.", "fd49:efd7:54aa::1": "2001:db8:1::9",
           "fd49:efd7:54aa::": "2001:db8:1::", "output priority dstnat": "output priority -100"}
ADDRESSES = {"iptables": ("198.51.100.7", "10.0.1.2", "192.0.2.1"),
             "ip6tables": ("2001:db8:9::7", "2001:db8:1::9", "2001:db8::1")}


def read(path):
    text = path.read_text()
    for old, new in RENAMED.items():
        text = text.replace(old, new)
    return text


@unittest.skipUnless(PAIRS.is_dir() and namespaces_allowed() and shutil.which("nft"),
                     "needs WEIR_DATA, nft and namespaces")
class Docker(CommandTest):
    def test_pairs(self):
        host = self.enterContext(Host(self.folder))
        pairs = {(read(path), read(path.with_name(path.name.replace("tables.", ".")))): path
                 for path in sorted(PAIRS.glob("*tables.golden"))}
        seen = set()
        for (old, new), path in list(pairs.items())[::-STRIDE]:
            tool = path.stem.split("__")[1]
            packets = [Packet(port, source, destination, TCP, dport)
                       for port, source, destination, dport in itertools.product(
                           ("eth0", "eth1"), ADDRESSES[tool][:2], ADDRESSES[tool], (80, 8080))]
            fates, sides = [], []
            for rules in old, new:
                host.load("" if rules is old else new)
                if rules is old:
                    host.host.run(f"{tool}-nft-restore", text=old)
                sent = host.number(packets)
                found = host.send(sent)
                for packet, fate, answer in zip(sent, found, host.trace(rules, sent)):
                    self.assertTrue(agrees(fate, answer) and not answer["uncertain"],
                                    (path.name, packet.text(), fate, answer["outcomes"]))
                fates.append([(fate[0], *fate[1][:2], fate[1][3]) if fate[1:] else fate
                              for fate in found])
                sides.append(shutil.copytree(self.folder / "stack", self.folder / f"{len(sides)}",
                                             dirs_exist_ok=True))
            done = weir("diff", *sides, "--max-findings", 1, "--within",
                        "ipv6" if tool == "iptables" else "ip")
            differ = fates[0] != fates[1]
            seen.add(differ)
            with self.subTest(path.name):
                self.assertEqual(done.returncode, differ, (done.stdout, done.stderr))
        self.assertEqual(seen, {False, True})

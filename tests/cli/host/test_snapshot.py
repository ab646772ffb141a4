"""weir snapshot, only ever run in a namespace of the test's own."""

import json
import os
import shutil
import unittest

from tests.support.command import CommandTest, weir
from tools.testbed.namespaces import Lab, namespaces_allowed

TOOLS = "nft", "iptables-nft", "iptables-legacy", "ipset", "conntrack"


@unittest.skipUnless(namespaces_allowed() and all(map(shutil.which, TOOLS)), "needs namespaces")
class Snapshot(CommandTest):
    def setUp(self):
        super().setUp()
        lab = self.enterContext(Lab())
        self.host = lab.router("host")
        lab.wire(self.host.port("eth0", "192.0.2.1/24", "2001:db8::1/64"))
        self.host.ip("route add default via 192.0.2.254")
        self.saved = self.folder / "saved" / "host"
        self.saved.parent.mkdir()

    def snapshot(self, *options, **more):
        with self.host.entered():
            return weir("snapshot", self.saved, *options, **more)

    def with_failing(self, tool):
        (self.folder / "bin").mkdir()
        script = "#!/bin/sh\necho half; echo 'not permitted' >&2; exit 1\n"
        self.file(f"bin/{tool}", script).chmod(0o755)
        return {**os.environ, "PATH": f"{self.folder}/bin:{os.environ['PATH']}"}

    def test_every_kind_of_rule_is_saved_once(self):
        for command in ("ipset create banned hash:ip", "ipset add banned 192.0.2.66",
                        "iptables-nft -A INPUT -m set --match-set banned src -j DROP",
                        "ip6tables-nft -A INPUT -p udp --dport 1 -j DROP",
                        "ip6tables-legacy -A INPUT -p udp --dport 2 -j DROP",
                        "iptables-legacy -A INPUT -p udp --dport 2 -j DROP",
                        "nft add table inet own",
                        "nft add chain inet own c { type filter hook input priority 5 ; }",
                        "nft add rule inet own c udp dport 3 drop"):
            self.host.run(*command.split())
        before = self.host.run("nft", "list", "ruleset")
        done = self.snapshot("--json", "--connections")
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        self.assertEqual(sorted(json.loads(line)["file"] for line in done.stdout.splitlines()),
                         sorted(map(str, self.saved.iterdir())))
        self.assertEqual(self.host.run("nft", "list", "ruleset"), before)
        self.assertEqual(self.saved.stat().st_mode & 0o077, 0)
        self.assertNotIn("key", (self.saved / "sysctl.txt").read_text())

        four, six = "udp,nw_dst=192.0.2.1,nw_src=192.0.2.", "udp6,ipv6_dst=2001:db8::1,"
        fates = {four + "66": "dropped", four + "9,tp_dst=1": "delivered",
                 four + "9,tp_dst=2": "dropped", four + "9,tp_dst=3": "dropped",
                 **{six + f"ipv6_src=2001:db8::9,tp_dst={port}": "dropped" for port in (1, 2, 3)},
                 six + "ipv6_src=2001:db8::9,tp_dst=4": "delivered"}
        packets = self.file("packets", "".join(f"{one},in_port=eth0\n" for one in fates))
        done = weir("trace", self.saved, packets, "--json", "--strict")
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        self.assertEqual([([one["fate"] for one in answer["outcomes"]], answer["uncertain"])
                          for answer in map(json.loads, done.stdout.splitlines())],
                         [([fate], False) for fate in fates.values()])
        for command in (("lint", self.saved), ("diff", self.saved, self.saved),
                        ("net", "import", self.saved.parent, "--output", self.folder / "net")):
            done = weir(*command)
            self.assertEqual(done.returncode, 0, (command, done.stdout, done.stderr))

    def test_a_host_without_rules(self):
        self.assertEqual(self.snapshot().returncode, 0)
        self.assertIn(b"any protocol -> this host", weir("exposure", self.saved).stdout)

    def test_nothing_is_overwritten(self):
        self.saved.mkdir()
        kept = self.file(self.saved / "route.json", "mine")
        done = self.snapshot()
        self.assertEqual((done.returncode, kept.read_text()), (2, "mine"))
        self.assertIn(b"is not empty", done.stderr)

    def test_a_missing_part_is_told(self):
        done = self.snapshot(env=self.with_failing("sysctl"))
        self.assertEqual(done.returncode, 1)
        self.assertIn(b"settings are not saved: sysctl failed: not permitted", done.stderr)
        self.assertFalse((self.saved / "sysctl.txt").exists())

    def test_without_its_rules_no_folder_is_left(self):
        self.host.run("nft", "add", "table", "t")
        done = self.snapshot(env=self.with_failing("iptables-nft-save"))
        self.assertEqual((done.returncode, self.saved.exists()), (2, False))
        self.assertIn(b"not permitted", done.stderr)

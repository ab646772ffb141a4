"""The statements of a `.net` file that make a node a router."""

from tests.support.command import weir
from tests.support.device_folder import RouterTest

NETWORK = """node r
route 0.0.0.0/0 wan
route 10.0.0.0/24 lan
route 2001:db8:1::/48 lan
route ::/0 wan
vrf red ports guest
vrf red route 10.0.0.0/24 guest
acl web permit tcp,tp_dst=80
acl mail permit tcp,tp_dst=25
reverse-path lan strict except mail
reverse-path lan ipv6 loose
policy lan acl web via proxy
policy guest acl web vrf -
zone inside lan guest
nat out source keep from lan if nw_dst=172.16.0.0/12
nat out source 192.0.2.1 from zone inside to wan
nat out source 2001:db8:2::/48 from lan to wan
nat in destination 10.0.0.9 port 22 from wan vrf red if tcp,nw_dst=192.0.2.1,tp_dst=2222
node fw
stateful same-port
level a 100
level b 0
route 10.0.0.0/8 a
route 0.0.0.0/0 b
"""


class Statements(RouterTest):
    def check_network(self):
        self.check("r:lan", {
            "10.0.0.5 > 8.8.8.8": "exited r wan 192.0.2.1 > 8.8.8.8",
            "10.0.0.5 > 172.16.0.1": "exited r wan", "10.0.0.5 > 8.8.8.8:80": "exited r proxy",
            "10.9.0.5 > 8.8.8.8": "denied-in r",
            "10.9.0.5 > 8.8.8.8:25": "exited r wan 192.0.2.1 > 8.8.8.8:25"})
        self.check("r:guest", {"10.0.0.5 > 8.8.8.8": "no-route r",
                               "10.0.0.5 > 8.8.8.8:80": "exited r wan 192.0.2.1 > 8.8.8.8:80"})
        self.check("r:wan", {"8.8.8.8 > 192.0.2.1:2222": "exited r guest 8.8.8.8 > 10.0.0.9:22"})
        self.check("fw:a", {"10.0.0.5 > 8.8.8.8": "exited fw b",
                            "10.0.0.5 > 10.0.0.6": "exited fw a"})
        self.check("fw:b", {"8.8.8.8 > 10.0.0.5": "denied-in fw"})
        outcome, = self.trace("r:lan", "tcp6,ipv6_src=2001:db8:1:7::5,ipv6_dst=::1")["outcomes"]
        self.assertIn("ipv6_src=2001:db8:2:7::5", outcome["packet"])
        self.assertEqual(self.ends("r:lan", "tcp6,ipv6_src=2001:db8:9::5"), "denied-in r")

    def test_as_text_and_compiled(self):
        self.net = self.file("routers.net", NETWORK)
        self.check_network()
        done = weir("net", "compile", self.net, self.folder / "routers.weir")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.net = self.folder / "routers.weir"
        self.check_network()

    def test_faults_name_their_place(self):
        for line, message in {
            "reverse-path a tight": ":2:16: expected `strict` or `loose`",
            "policy a acl x via b": ":2:14: undefined ACL x",
            "policy a b": ":2:10: expected `via`, `default`, `vrf` or `route`",
            "nat out source 10.0.0.9-10.0.0.1": ":2:16: expected an address, a rising range",
            "nat in source keep from zone z": ":2:30: no line above defines the zone 'z'",
            "nat in source keep port 0": ":2:25: expected a port from 1 to 65535",
            "nat in source ::1 if ip": "the match and the new address are of different families",
            "level a 5": ":2:1: a `stateful` line must come before this one",
            "vrf x ports a\nvrf y ports a": ":3:13: this port is in the VRF x already",
        }.items():
            done = weir("net", "stats", self.file("bad.net", f"node r\n{line}\n"))
            self.assertEqual(done.returncode, 2, line)
            self.assertIn(message, done.stderr.decode())

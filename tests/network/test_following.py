"""Traces that follow rewrites: tunnels, hairpins, loops and replies."""

from tests.support.command import weir
from tests.support.device_folder import ImportTest, hops_of, json_lines

PACKET = "tcp,nw_src=10.1.0.5,nw_dst=10.2.0.9,tp_src=5,tp_dst=80"
TUNNEL = """node a
route 10.2.0.0/16 t
route 10.1.0.0/16 lan
route 192.0.2.1/32 local
route 192.0.2.2/32 up
tunnel t gre 192.0.2.1 192.0.2.2 key 1
node b
route 10.2.0.0/16 lan
route 10.1.0.0/16 t
route 192.0.2.2/32 local
route 192.0.2.1/32 up
tunnel t gre 192.0.2.2 192.0.2.1 key 1
link a up b up
"""


class FollowingTest(ImportTest):
    def follow(self, text, entry="a:lan", packet=PACKET):
        self.net.write_text(text)
        done = weir("net", "trace", self.net, "-", "--from", entry, "--connection", "--json",
                    input=packet.encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        [self.last] = json_lines(done.stdout)
        return [(one["fate"], one["node"]) for one in self.last["outcomes"]], self.last["connects"]

    def test_the_underlay_sees_only_the_outer_header(self):
        self.assertEqual(self.follow(TUNNEL + "acl f permit ip,nw_proto=47\nfilter up in f\n"),
                         ([("exited", "b")], True))
        self.assertEqual(self.last["outcomes"][0]["packet"], PACKET)
        self.assertEqual(self.follow(TUNNEL + "acl f permit tcp\nfilter up in f\n"),
                         ([("denied-in", "b")], False))
        self.assertEqual(self.follow(TUNNEL + "acl f deny tcp\nfilter t in f\n"),
                         ([("denied-in", "b")], False))

    def test_a_tunnel_needs_its_key_and_a_route_outside_itself(self):
        self.assertEqual(self.follow(TUNNEL.replace("key 1", "key 2", 1)),
                         ([("dropped", "b")], False))
        self.assertEqual(self.follow(TUNNEL.replace("2/32 up", "2/32 t")), ([("loop", "a")], False))

    def test_a_hairpin_is_no_loop(self):
        text = """node a
            route 0.0.0.0/0 up
            route 10.1.0.0/16 lan
            node b
            route 10.1.0.0/16 down
            nat in destination 10.1.0.7 from down if nw_dst=10.2.0.9
            link a up b down
        """
        # The server answers straight back, from an address that the client does not expect.
        self.assertEqual(self.follow(text), ([("exited", "a")], False))
        self.assertEqual([hop[0] for hop in hops_of(self.last["paths"][0])], ["a", "b", "a"])
        self.assertEqual(self.follow(text + "nat out source 10.2.0.1 from down to down"),
                         ([("exited", "a")], True))
        self.assertEqual(self.follow(text.replace("16 lan", "16 up")), ([("loop", "a")], False))

    def test_an_implicit_deny_and_a_missing_route_show_a_line(self):
        self.follow("\nnode a\nacl f permit udp\nacl f permit icmp\nfilter lan in f\n")
        denial = self.last["paths"][0]["hops"][0]["in_filter"]
        self.assertEqual((denial["position"], denial["line"]), (0, 4))
        self.assertEqual(self.follow("\nnode a\n"), ([("no-route", "a")], False))
        self.assertEqual(self.last["paths"][0]["hops"][0]["lines"][0]["line"], 2)

    def test_bad_statements_name_their_line(self):
        for text, place, complaint in (
                ("| x", "net:2:", "must follow a `file` line"),
                ("tunnel t ipip 1.1.1.1 2.2.2.2", "net:2:", "expected `gre` or `vxlan`"),
                ("tunnel t gre 1.1.1.1 ::1", "net:2:", "one address family"),
                ("tunnel t vxlan 1.1.1.1 2.2.2.2 key 16777216", "net:2:", "up to 16777215"),
                ("address p 10.0.0.0/8", "net:2:", "not a prefix"),
                ("assume quiet", "net:2:", "before the first `node` line"),
                ('file "f"\n|\n| tcp,tp_dst=x actions=drop', "f:2:", "takes a number"),
                ('route 10.0.0.0/8 p\nfile "f"\n| actions=drop', "net:1:", "has a `file`")):
            self.net.write_text(f"node a\n{text}\n")
            done = weir("net", "stats", self.net)
            self.assertEqual(done.returncode, 2, text)
            self.assertIn(place, done.stderr.decode())
            self.assertIn(complaint, done.stderr.decode())

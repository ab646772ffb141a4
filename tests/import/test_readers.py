"""What each kind of device output becomes."""

import json

from tests.support import device_samples as samples
from tests.support.device_folder import ImportTest
from tests.support.device_samples import cisco, linux, via

LAN = "ip address 10.0.0.1 255.255.255.0"
DEFAULT = ["0.0.0.0/0 10.0.0.9 Vlan1"]
PEER = linux("peer", {"eth0": "10.0.0.2/30 fe80::1111:2222:3333:4444/64"}, [])


class CiscoTest(ImportTest):
    def test_each_kind_of_cef_entry(self):
        files = cisco("r", {"Vlan1": LAN, "Vlan2": "ip address 10.0.2.1/24"}, [
            "0.0.0.0/0 no route", "10.0.0.0/24 attached Vlan1", "10.0.0.1/32 receive",
            "10.1.0.0/16 10.0.0.9 Vlan1", "      10.0.2.9 Vlan2", "10.2.0.0/16 10.0.0.9 Null0",
            "10.3.0.0/16 drop", "224.0.0.0/4 multicast"])
        files["r.cef6"] = ("r#show ipv6 cef\n::/0\n  nexthop FE80::1 Vlan1\n"
                           "  nexthop FE80::2 Vlan2\n"
                           "2001:DB8::1/128\n  receive for Vlan1\nFE80::/10\n  discard\nr#\n")
        self.load(files)
        self.assertEqual(self.statements("route"), [
            "10.0.0.0/24 Vlan1", "10.0.0.1/32 local", "10.1.0.0/16 Vlan1 Vlan2", "10.2.0.0/16 drop",
            "10.3.0.0/16 drop", "224.0.0.0/4 drop", "::/0 Vlan1 Vlan2", "2001:db8::1/128 local",
            "fe80::/10 drop"])
        self.assertEqual(self.ends("r", "224.1.1.1"), "dropped r?")
        route = self.trace("r", "ip,nw_dst=10.1.0.1")["paths"][0]["hops"][0]["route"]
        self.assertEqual((route["file"][-6:], route["line"], route["text"]),
                         ("/r.cef", 5, "10.1.0.0/16 10.0.0.9 Vlan1 10.0.2.9 Vlan2"))

    def test_a_list_filters_only_its_own_family(self):
        files = cisco("r", {"Vlan1": f"{LAN}; ip access-group web#1 in",
                            "Vlan2": "ip access-group web#1 in; ipv6 traffic-filter web#1 in"},
                      DEFAULT, "ip access-list extended web#1\n permit tcp any any eq 80\n"
                      "ipv6 access-list web#1\n permit udp any any\n")
        self.load({**files, "r.cef6": "::/0\n  nexthop FE80::1 Vlan1\n"})
        for port, packet, end in (
                ("Vlan1", "tcp,tp_dst=80", "exited"), ("Vlan1", "udp,tp_dst=80", "denied-in"),
                ("Vlan1", "tcp,ip_frag=later", "exited"),
                ("Vlan1", "udp,ip_frag=later", "denied-in"),
                ("Vlan1", "tcp6,tp_dst=22", "exited"), ("Vlan2", "tcp,tp_dst=80", "exited"),
                ("Vlan2", "tcp6,tp_dst=80", "denied-in"), ("Vlan2", "udp6,tp_dst=1", "exited")):
            self.assertEqual(self.ends(f"r:{port}", packet), f"{end} r", (port, packet))

    def test_what_is_not_modelled_marks_only_the_packets_that_meet_it(self):
        for command, way in (("ip policy route-map X", "in"), ("ip nat enable", "both"),
                             ("ip verify source", "in"),
                             ("ip access-group missing out", "out"),
                             ("service-policy output P", "out"), ("frobnicate all", "both")):
            files = cisco("r", {"Vlan1": f"{LAN}; {command}", "Vlan2": "no ip redirects"},
                          DEFAULT + ["10.2.0.0/16 attached Vlan2"])
            self.load(files)
            self.assertEqual([(item["line"], item["text"]) for item in self.items("unmodelled")],
                             [(5, command)])
            self.assertEqual(self.ends("r:Vlan1", "10.2.0.1"), "exited r" + "?" * (way != "out"))
            self.assertEqual(self.ends("r:Vlan2", "8.8.8.8"), "exited r" + "?" * (way != "in"))
            self.assertEqual(self.ends("r:Vlan2", "10.2.0.1"), "exited r")
            self.assertRegex(self.refusal(files, "--strict"), r"^r\.cfg:5: .*strict")

    def test_a_list_on_a_switched_port_puts_the_whole_device_in_doubt(self):
        self.load(cisco("r", {"Vlan1": LAN, "Gi0/1": "switchport; ip access-group 1 in"}, DEFAULT,
                        "access-list 1 deny any\n"))
        self.assertEqual(self.ends("r:Vlan1", "8.8.8.8"), "exited r?")

    def test_the_control_plane_s_policy_bears_only_on_the_router_s_own_packets(self):
        self.load(cisco("r", {"Vlan1": LAN}, DEFAULT + ["10.0.0.1/32 receive"],
                        "control-plane\n service-policy input COPP\n"))
        self.assertEqual(self.ends("r:Vlan1", "10.0.0.1"), "delivered r?")
        self.assertEqual(self.ends("r:Vlan1", "8.8.8.8"), "exited r")

    def test_a_banner_is_no_configuration(self):
        banner = "banner motd ^C\ninterface Vlan1\n shutdown\nWelcome#\n^C\n"
        self.load(cisco("r", {"Vlan1": LAN}, DEFAULT, banner), "--strict")

    def test_a_session_may_hold_both_commands_and_lose_its_indentation(self):
        files = cisco("r", {"Vlan1": f"description x; {LAN}; ip access-group 1 in"}, DEFAULT,
                      "access-list 1 deny any\n")
        log = f"r#show ip cef\n{files['r.cef']}r#show run\n{files['r.cfg']}r#exit\n"
        for text in (log, log.replace("\n ", "\n")):
            self.load({"putty.log": text}, "--strict")
            self.assertEqual(self.ends("r:Vlan1", "8.8.8.8"), "denied-in r")


class JunosTest(ImportTest):
    def test_text_and_xml_give_the_same_network(self):
        wrapped = f'<vn><router name="j">\n{samples.JUNOS_TABLE}</router></vn>\n'
        logged = samples.JUNOS_TABLE + "me@j> show version\nModel: mx960\n"
        nested = samples.JUNOS_XML_TABLE.replace("ulst</nh-type>\n<via></via>\n</nh>",
                                                 "ulst</nh-type>")
        nested = nested.replace("ge-0/0/1.0</via>", "ge-0/0/1.0</via></nh>")
        for table, interfaces in ((logged, samples.JUNOS_TERSE), (nested, samples.JUNOS_TERSE),
                                  (wrapped, samples.JUNOS_INTERFACES),
                                  (samples.JUNOS_XML_TABLE, samples.JUNOS_XML_INTERFACES)):
            self.load({"j/one": table, "j/two": interfaces, **PEER})
            self.assertEqual(self.statements("route")[:7], [
                "0.0.0.0/0 drop", "10.0.0.0/30 ge-0/0/0.0@-", "10.0.0.1/32 local",
                "10.0.0.2/32 ge-0/0/0.0@peer", "172.16.0.0/12 ge-0/0/0.0@peer ge-0/0/1.0",
                "192.0.2.0/24 ge-0/0/0.0@peer", "2001:db8:aaaa:bbbb::/64 ge-0/0/0.0@peer"])
            [item] = self.items("unmodelled")
            self.assertEqual(item["what"], "MPLS is not modelled")
            self.assertIn("192.0.2.0/24", table.splitlines()[item["line"] - 1])

    def test_filters_checks_and_instances_are_doubts(self):
        instance = ("Routing table: blue.inet\nInternet:\n"
                    "10.9.0.0/24 intf 0 rslv 600 1 ge-0/0/2.0\n")
        ports = samples.JUNOS_INTERFACES.replace("None", "uRPF\n      Output Filters: guard")
        self.load({"j/one": samples.JUNOS_TABLE + instance, "j/two": ports})
        self.assertEqual(self.statements("doubt"), [
            '"routing instances are not modelled" in ge-0/0/2.0 ip',
            '"the reverse-path check is not modelled" in ge-0/0/1.0 ip',
            '"Junos firewall filters and policers are not modelled" out ge-0/0/1.0 ip'])
        self.assertEqual(self.ends("j", "10.9.0.1"), "dropped j")
        self.load({"j/one": samples.JUNOS_XML_TABLE, "j/two": samples.JUNOS_XML_INTERFACES.replace(
            "inet6</address-family-name>", "inet6</address-family-name><filter-information>"
            "<filter-input>guard</filter-input></filter-information>")})
        self.assertEqual(self.statements("doubt"), [
            '"Junos firewall filters and policers are not modelled" in ge-0/0/0.0 ipv6'])


class LinuxTest(ImportTest):
    PORTS = {"a": "10.0.0.1/24", "b": "10.0.1.1/24", "c": "10.0.2.1/24"}

    SETTINGS = "net.ipv4.ip_forward = 1\n" + "".join(
        f"net.ipv4.conf.{port}.rp_filter = {int(port == 'c')}\n" for port in ("all", *PORTS))

    def load_host(self, routes=(), **files):
        self.load(linux("h", self.PORTS, list(routes), sysctl=self.SETTINGS, **files))

    def outcomes(self, port, packet):
        """As "exited b", of a packet from a neighbor on port a."""
        self.last = self.trace(f"h:{port}", packet + ",nw_src=10.0.0.7")
        return ", ".join(sorted(f"{one['fate']} {one['port']}" + "?" * self.last["uncertain"]
                                for one in self.last["outcomes"]))

    def test_rules_and_other_tables_are_followed(self):
        rules = [{"priority": 0, "src": "all", "table": "local"},
                 {"priority": 9, "src": "all", "dst": "10.5.7.0", "dstlen": 24, "table": "7"},
                 {"priority": 32766, "src": "all", "table": "main"}]
        self.load_host([via("default", "10.0.2.9", "c"),
                        via("10.5.0.0/16", "10.0.1.9", "b", table="7"),
                        via("10.6.0.0/16", "10.0.1.9", "b", tos="0x10"),
                        via("10.8.0.0/16", "10.0.1.9", "b", encap="mpls")], rules=json.dumps(rules))
        for packet, outcome in (("10.5.7.1", "exited b"), ("10.5.8.1", "exited c")):
            self.assertEqual(self.outcomes("a", f"ip,nw_dst={packet}"), outcome)
        for unmodelled in ("10.6.0.1", "10.8.0.1"):
            self.assertIn("?", self.outcomes("a", f"ip,nw_dst={unmodelled}"))
        self.assertEqual(self.outcomes("c", "ip,nw_dst=10.0.1.7"), "denied-in c")

    def test_indented_json_gives_each_route_its_line(self):
        files = linux("h", self.PORTS, [via("10.5.0.0/16", "10.0.1.9", "b")])
        files["h/route.json"] = text = json.dumps(json.loads(files["h/route.json"]), indent=2)
        self.load(files)
        route = self.trace("h", "ip,nw_dst=10.5.0.1")["paths"][0]["hops"][0]["route"]
        self.assertIn("10.5.0.0/16", text.splitlines()[route["line"]])
        self.assertEqual(route["text"], "10.5.0.0/16 via 10.0.1.9 dev b")

    def test_nat_is_followed_and_a_limit_is_uncertain(self):
        self.load_host(rules="""*nat
-A PREROUTING -p tcp --dport 80 -j DNAT --to-destination 10.0.2.5
-A POSTROUTING -o c -j MASQUERADE
COMMIT
*filter
-A FORWARD -p udp -m limit --limit 5/sec -j DROP
COMMIT
""")
        self.assertEqual(self.outcomes("a", "tcp,nw_dst=10.0.1.7"), "exited b")
        self.assertEqual(self.outcomes("a", "udp,nw_dst=10.0.1.7"), "denied-out b?, exited b?")
        self.assertEqual(self.outcomes("a", "tcp,tp_dst=80,nw_dst=10.0.1.7"), "exited c")
        self.assertIn("nw_src=10.0.2.1,nw_dst=10.0.2.5", self.last["outcomes"][0]["packet"])

    def test_a_rule_may_stop_one_of_two_equal_cost_hops(self):
        both = {"dst": "default", "flags": [], "nexthops": [{"gateway": "10.0.1.9", "dev": "b"},
                                                            {"gateway": "10.0.2.9", "dev": "c"}]}
        self.load_host([both], rules="*filter\n-A FORWARD -i a -o b -j DROP\nCOMMIT\n")
        self.assertEqual(self.outcomes("a", "ip,nw_dst=8.8.8.8"), "denied-out b, exited c")
        self.assertEqual(self.outcomes("a", "ip,nw_dst=10.0.1.1"), "delivered None")


class BadInputTest(ImportTest):
    def test_each_fault_names_its_file_and_line(self):
        cef, table = samples.CEF_HEADING, samples.JUNOS_TABLE
        hops = "10.0.0.0/8 10.0.0.1 Vlan1\n" + " 10.0.0.1 Vlan1\n" * 1024
        for content, message in (
                (cef + "10.0.0.0/8 drop\n10.0.0.1/8 drop\n", "r:3: 10.0.0.1/8 has bits set"),
                (cef + "10.0.0.0/8 drop\n  sideways\n", "r:3: expected a next hop"),
                (cef + "10.0.0.0/8\n", "r:2: the route has no next hop"),
                (cef + cef, "r:2: a second IPv4 table for r, after that at r:1"),
                (cef + hops, "r:1026: a route has at most 1024 hops"),
                ("interface Vlan1\n ip address 10.0.0.1 255.0.255.0\n", "r:2: expected a subnet"),
                ("interface Vlan1\n ip access-group 1\n", "r:2: expected the name of a list"),
                ("interface Vlan1\n ip access-group 1 in\naccess-list 1 permit 1.2.3.400", "r:3:"),
                ("hostname r\nbanner motd ^C\nhello\n", "r:2: this banner never ends"),
                (table[:table.index("   10.0.0.2 ")], "r:7: the route has no next hop"),
                (table[:table.index("  575")], "r:6: expected a next hop's type"),
                (samples.JUNOS_XML_TABLE.replace("</via>", "</vi>", 1), "r:8: malformed XML"),
                ('<!DOCTYPE a [<!ENTITY b "c">]>\n<router name="r"/>', "r:1: a DOCTYPE"),
                ('[{"dst":"default","dev":"a"},\n{"dst":}]', "r:2: malformed JSON"),
                ('[{"dst":"default","dev":"a"}\n', "r:1: expected , or ]"),
                ('[\n{"dst":"10.0.0.0/33","dev":"a"}]', "r:2: '10.0.0.0/33' is not"),
                ('[\n{"dst":"default","dev":"local"}]', "r:2: local is a hop"),
                ("Dear reader,\n", "no file here is device output")):
            self.assertIn(message, self.refusal({"r": content}))

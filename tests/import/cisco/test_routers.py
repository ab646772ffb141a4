"""VRFs, policy routing, reverse-path checks and NAT of Cisco IOS, and the other vendors' words."""

from tests.support.device_folder import RouterTest
from tests.support.device_samples import CEF_HEADING, cisco

ROUTES = ["0.0.0.0/0 192.0.2.254 Vlan2", "10.0.0.0/24 attached Vlan1", "10.0.0.1/32 receive",
          "192.0.2.0/24 attached Vlan2", "192.0.2.1/32 receive", "198.51.100.0/24 attached Vlan3",
          "172.16.0.0/12 198.51.100.9 Vlan3", "203.0.113.0/24 attached Null0"]
HOST = ["0.0.0.0/0 192.0.2.1 Vlan9", "192.0.2.0/24 attached Vlan9", "192.0.2.7/32 receive"]


def router(lan="", wan="", more="", dmz=""):
    return cisco("r", {"Vlan1": "ip address 10.0.0.1 255.255.255.0; " + lan,
                       "Vlan2": "ip address 192.0.2.1 255.255.255.0; " + wan,
                       "Vlan3": "ip address 198.51.100.1 255.255.255.0; " + dmz}, ROUTES, more)


def nat(more, lan="", wan=""):
    return router("ip nat inside; " + lan, "ip nat outside; " + wan, more)


class ReversePath(RouterTest):
    def check_sources(self, command, passing, more="", port="Vlan1"):
        sources = ["10.0.0.5", "172.16.0.5", "8.8.8.8", "203.0.113.5", "10.0.0.1"]
        line = f"ip verify unicast {command}"
        self.load(router(**{"lan" if port == "Vlan1" else "wan": line}, more=more), "--strict")
        self.check(f"r:{port}", {
            f"{source} > 198.51.100.7": "exited r Vlan3" if source in passing else "denied-in r"
            for source in sources})

    def test_each_mode(self):
        self.check_sources("source reachable-via rx", ["10.0.0.5"])
        self.check_sources("source reachable-via any", ["10.0.0.5", "172.16.0.5"])
        self.check_sources("source reachable-via any allow-default",
                           ["10.0.0.5", "172.16.0.5", "8.8.8.8"])
        self.check_sources("source reachable-via rx", [], port="Vlan2")
        self.check_sources("source reachable-via rx allow-default", ["8.8.8.8"], port="Vlan2")
        self.check_sources("source reachable-via rx 7", ["10.0.0.5", "8.8.8.8"],
                           "access-list 7 permit 8.8.8.8\n")

    def test_a_host_may_ask_for_an_address(self):
        self.load(router("ip verify unicast source reachable-via rx"))
        self.check("r:Vlan1", {"0.0.0.0 > 255.255.255.255": "exited r Vlan2",
                               "0.0.0.0 > 8.8.8.8": "denied-in r"})


class Policies(RouterTest):
    MAP = """access-list 101 permit tcp any any eq 80
access-list 102 permit tcp any any eq 25
access-list 103 permit tcp any any eq 53
access-list 1 permit 10.0.0.9
route-map M pbr-statistics
route-map M permit 20
 match ip address 101
 set ip next-hop 9.9.9.9 198.51.100.9
route-map M deny 10
 match ip address 1
route-map M permit 30
 match ip address 102
 set interface Null0
route-map M permit 40
 match ip address 103
 set ip default next-hop 198.51.100.9
"""

    def test_clauses_in_order(self):
        self.load(router("ip policy route-map M", more=self.MAP), "--strict")
        self.check("r:Vlan1", {
            "10.0.0.5 > 8.8.8.8:80": "exited r Vlan3", "10.0.0.9 > 8.8.8.8:80": "exited r Vlan2",
            "10.0.0.5 > 8.8.8.8:25": "dropped r", "10.0.0.5 > 8.8.8.8:22": "exited r Vlan2",
            "10.0.0.5 > 8.8.8.8:53": "exited r Vlan3", "10.0.0.5 > 192.0.2.7:53": "exited r Vlan2"})
        self.check("r:Vlan3", {"10.0.0.5 > 8.8.8.8:80": "exited r Vlan2"})

    def test_what_is_not_modelled_reaches_only_its_packets(self):
        self.load(router("ip policy route-map M", more=self.MAP + " set ip dscp ef\n"))
        self.check("r:Vlan1", {"10.0.0.5 > 8.8.8.8:53": "exited r Vlan3?",
                               "10.0.0.5 > 8.8.8.8:80": "exited r Vlan3"})

    def test_undefined_names(self):
        for files, outcome in (
                (router("ip policy route-map M"), "exited r Vlan2"),
                (router("ip access-group 9 in"), "exited r Vlan2"),
                (router("ip policy route-map M", more="route-map M\n match ip address 9\n"
                        " set ip next-hop 198.51.100.9\n"), "exited r Vlan3")):
            self.load(files)
            self.check("r:Vlan1", {"10.0.0.5 > 8.8.8.8": outcome + "?"})
            self.check("r:Vlan3", {"10.0.0.5 > 8.8.8.8": "exited r Vlan2"})
            self.load(files, "--assume", "undefined")
            self.check("r:Vlan1", {"10.0.0.5 > 8.8.8.8": outcome})


class MissingTables(RouterTest):
    def test_a_router_without_a_table_is_outside_only_by_assumption(self):
        files = {**router(), **cisco("h", {"Vlan9": "ip address 192.0.2.254/24"})}
        self.load(files)
        self.assertEqual(self.ends("r", "8.8.8.8"), "no-route h?")
        self.load(files, "--assume", "undefined")
        self.assertEqual(self.ends("r", "8.8.8.8"), "exited r")
        self.assertRegex(self.items("left-out")[0]["what"], "assumed to be outside the network")


class Vrfs(RouterTest):
    FILES = {**router(wan="ip nat outside", more=(
        "interface Vlan4\n vrf forwarding RED\n ip address 10.0.0.1 255.255.255.0\n ip nat inside\n"
        "interface Vlan5\n ip vrf forwarding BLUE\n ip address 10.5.0.1 255.255.255.0\n"
        "access-list 1 permit any\n"
        "ip nat inside source list 1 interface Vlan2 vrf RED overload\n"
        "ip nat inside source static 10.0.0.8 192.0.2.8 vrf RED\n")),
        "r.red": "r#show ip cef vrf RED\n" + CEF_HEADING
        + "10.0.0.0/24 attached Vlan4\n192.0.2.0/24 attached Vlan2\n"}

    def test_each_port_has_its_table(self):
        self.load(self.FILES)
        self.check("r:Vlan4", {"10.0.0.5 > 10.0.0.6": "exited r Vlan4",
                               "10.0.0.5 > 8.8.8.8": "no-route r"})
        self.check("r:Vlan2", {"8.8.8.8 > 10.0.0.6": "exited r Vlan1"})
        self.check("r:Vlan5", {"10.5.0.5 > 10.0.0.6": "no-route r?"})

    def test_routing_may_be_off_in_one_vrf(self):
        config = self.FILES["r.cfg"].replace("end\n", "no ip routing vrf RED\n")
        self.load({**self.FILES, "r.cfg": config})
        self.check("r:Vlan4", {"10.0.0.5 > 10.0.0.6": "exited r Vlan4?"})
        self.check("r:Vlan2", {"8.8.8.8 > 10.0.0.6": "exited r Vlan1"})

    def test_nat_leads_back_into_the_vrf(self):
        self.load({**self.FILES, **cisco("h", {"Vlan9": "ip address 192.0.2.7/24"}, HOST)})
        self.check("r:Vlan2", {"8.8.8.8 > 192.0.2.8": "exited r Vlan4 8.8.8.8 > 10.0.0.8"})
        self.check("r:Vlan4", {"10.0.0.5 > 192.0.2.7": "delivered h 192.0.2.1 > 192.0.2.7"})
        self.assertTrue(self.connects("r:Vlan4", "10.0.0.5 > 192.0.2.7"))


class Nat(RouterTest):
    RULES = """access-list 1 permit 10.0.0.0 0.0.0.255
ip nat inside source list 1 interface Vlan2 overload
ip nat inside source static network 10.0.0.64 192.0.2.128 /26
ip nat inside source static 10.0.0.65 192.0.2.5
ip nat inside source static tcp 10.0.0.6 8080 interface Vlan2 80 extendable
"""

    def test_static_before_dynamic(self):
        self.load(nat(self.RULES), "--strict")
        self.check("r:Vlan1", {
            "10.0.0.5 > 8.8.8.8": "exited r Vlan2 192.0.2.1 > 8.8.8.8",
            "10.0.0.65 > 8.8.8.8": "exited r Vlan2 192.0.2.5 > 8.8.8.8",
            "10.0.0.66 > 8.8.8.8": "exited r Vlan2 192.0.2.130 > 8.8.8.8",
            "10.0.0.6:8080 > 8.8.8.8": "exited r Vlan2 192.0.2.1:80 > 8.8.8.8",
            "10.9.0.5 > 8.8.8.8": "exited r Vlan2", "10.0.0.5 > 172.16.0.1": "exited r Vlan3"})
        self.check("r:Vlan2", {
            "8.8.8.8 > 192.0.2.5": "exited r Vlan1 8.8.8.8 > 10.0.0.65",
            "8.8.8.8 > 192.0.2.131": "exited r Vlan1 8.8.8.8 > 10.0.0.67",
            "8.8.8.8 > 192.0.2.1:80": "exited r Vlan1 8.8.8.8 > 10.0.0.6:8080",
            "8.8.8.8 > 192.0.2.1:22": "delivered r"})
        self.check("r:Vlan3", {"8.8.8.8 > 192.0.2.5": "exited r Vlan2"})

    def test_lists_see_the_addresses_of_their_side(self):
        self.load(nat(self.RULES + "access-list 100 permit ip any host 192.0.2.5\n"
                      "access-list 101 permit ip host 192.0.2.5 any\n",
                      wan="ip access-group 100 in; ip access-group 101 out"))
        self.check("r:Vlan2", {"8.8.8.8 > 192.0.2.5": "exited r Vlan1 8.8.8.8 > 10.0.0.65",
                               "8.8.8.8 > 10.0.0.65": "denied-in r"})
        self.assertEqual([self.ends("r:Vlan1", f"ip,nw_src=10.0.0.{host},nw_dst=8.8.8.8")
                          for host in (65, 5)], ["exited r", "denied-out r"])

    def test_outside_source(self):
        self.load(nat("ip nat outside source static 8.8.8.8 192.0.2.88\n"), "--strict")
        self.check("r:Vlan2", {"8.8.8.8 > 10.0.0.5": "exited r Vlan1 192.0.2.88 > 10.0.0.5"})
        self.check("r:Vlan1", {"10.0.0.5 > 192.0.2.88": "exited r Vlan2 10.0.0.5 > 8.8.8.8"})

    def test_a_pool_by_route_map(self):
        self.load(router("ip nat inside", "ip nat outside", dmz="ip nat outside", more=(
            "ip nat pool P 192.0.2.20 192.0.2.21 prefix-length 24\n"
            "ip nat inside source route-map M pool P\nroute-map M\n match interface Vlan2\n")))
        self.check("r:Vlan1", {
            "10.0.0.5 > 172.16.0.1": "exited r Vlan3",
            "10.0.0.5 > 8.8.8.8":
                "exited r Vlan2 192.0.2.20 > 8.8.8.8, exited r Vlan2 192.0.2.21 > 8.8.8.8"})

    def test_replies_and_proxy_arp(self):
        host = cisco("h", {"Vlan9": "ip address 192.0.2.7/24"}, HOST[1:])
        self.load({**nat(self.RULES), **host})
        self.check("h", {"192.0.2.7 > 192.0.2.5": "exited r Vlan1 192.0.2.7 > 10.0.0.65"})
        self.assertEqual([self.connects("r:Vlan1", f"{source} > 192.0.2.7")
                          for source in ("10.0.0.5", "10.0.0.66", "10.9.0.5")], [True, True, False])

    def test_what_is_not_modelled(self):
        for line in ("ip nat inside source list 9 interface Vlan2 overload",
                     "ip nat inside source list 1 pool MISSING",
                     "ip nat inside destination list 1 pool P",
                     "ip nat inside source static 10.0.0.5 192.0.2.5 novelty"):
            self.load(nat(f"access-list 1 permit any\n{line}\n"), "--assume", "undefined")
            self.check("r:Vlan1", {"10.0.0.5 > 8.8.8.8": "exited r Vlan2?"})
            self.check("r:Vlan3", {"10.0.0.5 > 8.8.8.8": "exited r Vlan2"})


class Tunnels(RouterTest):
    def test_gre_crosses_the_underlay(self):
        def end(name, own, far, more=""):
            return cisco(
                name, {"Vlan1": f"ip address 192.0.2.{own}/24; {more}",
                       "Tunnel0": f"ip address 10.9.0.{own}/24; tunnel source Vlan1; "
                                  f"tunnel destination 192.0.2.{far}"},
                ["192.0.2.0/24 attached Vlan1", f"192.0.2.{own}/32 receive",
                 "10.9.0.0/24 attached Tunnel0", f"10.9.0.{own}/32 receive"],
                "access-list 100 deny gre any any\naccess-list 100 permit ip any any\n")
        self.load({**end("a", 1, 2), **end("b", 2, 1)}, "--strict")
        self.assertEqual(self.ends("a", "10.9.0.2"), "delivered b")
        self.load({**end("a", 1, 2), **end("b", 2, 1, "ip access-group 100 in")})
        self.assertEqual(self.ends("a", "10.9.0.2"), "denied-in b")


class Vendors(RouterTest):
    XR = """!! IOS XR Configuration 7.3.2
hostname x
ipv4 access-list COMMON
 10 deny tcp any any eq 23
!
ipv4 access-list OWN
 10 permit tcp any any
 20 permit udp any any nexthop1 ipv4 10.0.0.9
!
interface GigabitEthernet0/0/0/0
 ipv4 address 10.0.0.2 255.255.255.0
 ipv4 access-group common COMMON OWN ingress
 ipv4 verify unicast source reachable-via rx
!
router ospf 1
 area 0
  interface GigabitEthernet0/0/0/0
  !
 !
!
end
"""
    EOS = """! Command: show running-config
hostname e
banner login
interface Ethernet9
EOF
ip access-list OUT
   10 deny tcp any any eq msdp
   20 permit ip any any
interface Ethernet1
   no switchport
   ip address 10.0.0.1/24
   ip access-group OUT out
end
"""

    def test_ios_xr_and_eos_are_linked_and_filter(self):
        self.load({"x.cfg": self.XR, "e.cfg": self.EOS,
                   "x.cef": CEF_HEADING + "10.0.0.0/24 attached GigabitEthernet0/0/0/0\n"
                                          "10.0.0.2/32 receive\n",
                   "e.cef": CEF_HEADING + "10.0.0.0/24 attached Ethernet1\n"})
        self.assertEqual(
            [self.ends("e", f"{packet},nw_dst=10.0.0.2") for packet in (
                "tcp,nw_src=10.0.0.1,tp_dst=22", "tcp,nw_src=10.0.0.1,tp_dst=23",
                "tcp,nw_src=10.0.0.1,tp_dst=639", "tcp,nw_src=10.1.0.1", "udp,nw_src=10.0.0.1")],
            ["delivered x", "denied-in x", "denied-out e", "denied-in x", "delivered x?"])

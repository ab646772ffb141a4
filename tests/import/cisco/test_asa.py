"""An ASA in a network: its security levels, lists and NAT."""

from tests.support.device_folder import RouterTest
from tests.support.device_samples import ASA, CEF_HEADING, cisco

ROUTES = CEF_HEADING + """0.0.0.0/0 192.0.2.254 outside
10.0.0.0/24 attached inside
10.1.0.0/24 attached dmz
10.2.0.0/24 attached lab
192.0.2.0/24 attached outside
192.0.2.1/32 receive
"""
HOST = cisco("h", {"Vlan9": "ip address 192.0.2.7/24"},
             ["0.0.0.0/0 192.0.2.1 Vlan9", "192.0.2.0/24 attached Vlan9", "192.0.2.7/32 receive"])
OPEN = "access-list ALL extended permit ip any any\naccess-group ALL in interface outside\n"


class AsaTest(RouterTest):
    def start(self, more, *options):
        self.load({"fw.cfg": ASA + more, "fw.cef": ROUTES, **HOST}, *options)


class Levels(AsaTest):
    def test_packets_go_to_lower_levels(self):
        self.start("")
        self.check("fw:dmz", {
            "10.1.0.5 > 8.8.8.8": "exited fw outside", "10.1.0.5 > 10.0.0.5": "denied-in fw",
            "10.1.0.5 > 10.2.0.5": "denied-in fw", "10.1.0.5 > 10.1.0.6": "denied-in fw",
            "10.1.0.5 > 192.0.2.1": "delivered fw?"})
        self.start("same-security-traffic permit inter-interface\n")
        self.check("fw:dmz", {"10.1.0.5 > 10.2.0.5": "exited fw lab",
                              "10.1.0.5 > 10.1.0.6": "denied-in fw"})

    def test_lists_take_the_place_of_levels(self):
        self.start("""access-list DMZ extended permit tcp any any eq 22
access-list DMZ extended deny tcp any any eq 53
access-list ANY extended permit tcp any any range 53 80
access-group DMZ in interface dmz
access-group ANY global
""")
        self.check("fw:dmz", {
            "10.1.0.5 > 10.0.0.5:22": "exited fw inside", "10.1.0.5 > 10.0.0.5:53": "denied-in fw",
            "10.1.0.5 > 10.0.0.5:80": "exited fw inside", "10.1.0.5 > 8.8.8.8:25": "denied-in fw",
            "10.1.0.5 > 10.2.0.5:22": "denied-in fw"})
        self.check("fw:inside", {"10.0.0.5 > 8.8.8.8:22": "denied-in fw",
                                 "10.0.0.5 > 8.8.8.8:53": "exited fw outside"})

    def test_replies_pass_and_icmp_only_if_inspected(self):
        ping = "icmp,icmp_type=8,nw_src=10.0.0.5,nw_dst=192.0.2.7"
        self.start("")
        self.assertTrue(self.connects("fw:inside", "10.0.0.5 > 192.0.2.7:80"))
        self.assertFalse(self.connects("fw:inside", ping))
        self.start("policy-map global_policy\n class inspection_default\n  inspect icmp\n")
        self.assertTrue(self.connects("fw:inside", ping))


class Nat(AsaTest):
    OBJECTS = """object network LAN
 subnet 10.0.0.0 255.255.255.0
object network WEB
 host 10.0.0.80
object network MAIL
 host 10.1.0.25
object network BRANCH
 subnet 172.16.0.0 255.255.0.0
object network ALIAS
 subnet 172.17.0.0 255.255.0.0
object network LAN
 nat (inside,outside) dynamic interface
object network WEB
 nat (inside,outside) static 192.0.2.80
object network MAIL
 nat (dmz,outside) static interface service tcp 2525 smtp
"""

    def test_objects_in_their_order(self):
        self.start(self.OBJECTS + OPEN)
        self.check("fw:inside", {
            "10.0.0.5 > 8.8.8.8": "exited fw outside 192.0.2.1 > 8.8.8.8",
            "10.0.0.80 > 8.8.8.8": "exited fw outside 192.0.2.80 > 8.8.8.8",
            "10.0.0.5 > 10.1.0.5": "exited fw dmz"})
        self.check("h", {
            "192.0.2.7 > 192.0.2.80": "exited fw inside 192.0.2.7 > 10.0.0.80",
            "192.0.2.7 > 192.0.2.1:25": "exited fw dmz 192.0.2.7 > 10.1.0.25:2525",
            "192.0.2.7 > 10.0.0.5": "denied-in fw", "192.0.2.7 > 10.2.0.5": "exited fw lab"})
        self.assertTrue(self.connects("fw:inside", "10.0.0.5 > 192.0.2.7:80"))

    def test_lists_see_real_addresses(self):
        for host, end in (("10.0.0.80", "exited fw"), ("192.0.2.80", "denied-in fw")):
            self.start(self.OBJECTS + OPEN.replace("any any", f"any host {host}"))
            self.assertEqual(self.ends("h", "tcp,nw_src=192.0.2.7,nw_dst=192.0.2.80"), end)

    def test_rules_of_their_own_come_first_or_last(self):
        twice = "source static LAN LAN destination static ALIAS BRANCH"
        self.start(f"{self.OBJECTS}{OPEN}nat (inside,outside) {twice}\n")
        self.check("fw:inside",
                   {"10.0.0.5 > 172.17.1.2": "exited fw outside 10.0.0.5 > 172.16.1.2"})
        self.check("fw:outside",
                   {"172.16.1.2 > 10.0.0.5": "exited fw inside 172.17.1.2 > 10.0.0.5"})
        exempt = "source static LAN LAN destination static BRANCH BRANCH"
        for rule, translated in ((exempt, ""), (f"after-auto {exempt}", " 192.0.2.1 > 172.16.1.2"),
                                 (f"{exempt} inactive", " 192.0.2.1 > 172.16.1.2")):
            self.start(f"{self.OBJECTS}nat (inside,outside) {rule}\n")
            self.check("fw:inside", {"10.0.0.5 > 172.16.1.2": "exited fw outside" + translated})

    def test_what_is_not_modelled(self):
        for rule in ("(inside,outside) source static LAN MISSING", "(inside) 1 0.0.0.0 0.0.0.0",
                     "(inside,outside) source static LAN WEB"):
            self.start(f"{self.OBJECTS}nat {rule}\n")
            self.assertEqual(self.ends("fw:inside", "tcp,nw_src=10.0.0.5,nw_dst=8.8.8.8"),
                             "exited fw?")

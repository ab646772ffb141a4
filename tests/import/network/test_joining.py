"""How files become devices, devices become a network, and that network is kept and shown."""

import gzip
import re
from pathlib import Path

from tests.support import device_samples as samples
from tests.support.device_folder import ImportTest, json_lines
from tests.support.device_samples import cisco, linux
from tests.support.command import weir

EXAMPLE = Path("examples/branch")


def on_lan(host, more=""):
    return {"Vlan1": f"ip address 10.0.0.{host} 255.255.255.0{more}"}


class TopologyTest(ImportTest):
    CONNECTED = "10.0.0.0/24 attached Vlan1"

    def test_a_segment_leads_to_the_owner_of_an_address_and_else_outside(self):
        self.load({**cisco("a", on_lan(1), [self.CONNECTED, "10.1.0.0/16 10.0.0.3 Vlan1",
                                            "10.2.0.0/16 10.0.0.99 Vlan1",
                                            "10.3.0.0/16 attached Vlan1"]),
                   **cisco("b", on_lan(2), [self.CONNECTED, "10.0.0.2/32 receive"]),
                   **cisco("c", on_lan(3), [self.CONNECTED]),
                   **cisco("d", on_lan(4, "; shutdown"), ["0.0.0.0/0 drop"])})
        self.assertEqual(len(self.statements("link")), 3)
        for address, end in (("10.0.0.2", "delivered b"), ("10.0.0.4", "exited a"),
                             ("10.1.0.1", "no-route c"), ("10.2.0.1", "exited a"),
                             ("10.3.0.1", "exited a?")):
            self.assertEqual(self.ends("a", address), end, address)

    def test_a_standby_address_leads_to_the_active_router(self):
        standby = "; standby 1 ip 10.0.0.254"
        for active, end in ((["10.0.0.254/32 receive"], "no-route c"),
                            ([], "no-route b?, no-route c?")):
            self.load({**cisco("a", on_lan(1), ["0.0.0.0/0 10.0.0.254 Vlan1"]),
                       **cisco("b", on_lan(2, standby), [self.CONNECTED]),
                       **cisco("c", on_lan(3, standby), [self.CONNECTED, *active])})
            self.assertEqual(self.ends("a", "8.8.8.8"), end)

    def test_a_subnet_that_each_device_uses_for_itself_makes_no_link(self):
        self.load({**linux("p", {"docker0": "172.17.0.1/16"}, []),
                   **linux("q", {"docker0": "172.17.0.1/16"}, [])}, "--strict")
        self.assertEqual(self.statements("link"), [])
        self.assertEqual(
            self.total("left-out", "links of addresses that another device has too"), 2)

    def test_a_next_hop_links_interfaces_that_have_no_subnet(self):
        route = {"dst": "default", "via": {"family": "inet6", "host": "fe80::2"}, "dev": "up"}
        self.load({**linux("p", {"up": "fe80::1/64"}, [route]),
                   **linux("q", {"down": "fe80::2/64", "lan": "10.0.0.1/24 fe80::2/64"}, [])})
        self.assertEqual(self.statements("link"), ["p up q down"])
        self.assertEqual(self.ends("p", "10.0.0.7"), "exited q")

    def test_answers_from_a_device_without_a_table_are_uncertain(self):
        self.load({**cisco("a", on_lan(1, "; ipv6 address 2001:db8::1/64"),
                           ["0.0.0.0/0 10.0.0.2 Vlan1", "10.0.0.1/32 receive"]),
                   **cisco("b", on_lan(2))})
        self.assertEqual([(item["device"], item["what"]) for item in self.items("no-table")],
                         [("a", "IPv6"), ("b", "any")])
        self.assertEqual(self.ends("a", "8.8.8.8"), "no-route b?")
        self.assertEqual(self.ends("a", "2001:db8::7"), "no-route a?")
        self.assertEqual(self.ends("a", "10.0.0.1"), "delivered a")

    def test_a_subnet_of_too_many_interfaces_is_refused(self):
        interfaces = {f"Vlan{i}": f"ip address 10.0.{i // 250}.{i % 250 + 1} 255.255.0.0"
                      for i in range(1025)}
        self.assertIn("a subnet joins at most 1024 interfaces",
                      self.refusal(cisco("a", interfaces)))


class NamingTest(ImportTest):
    def test_usual_layouts_name_the_same_devices(self):
        rules = "*filter\n:FORWARD DROP\nCOMMIT\n"
        for layout in ("{}/a {}/b {}/c", "{}.addr.json {}.route.json {}.fw",
                       "{}_ip_address.txt {}_ip-4-route.txt {}_rules.v4",
                       "addresses/{} routes/{}.json firewall/{}.save",
                       "site/{}-addr.json site/{}-routes.json site/{}-iptables-save.txt",
                       "ip-addr-{}.json ip-route-{}.json iptables-{}.txt"):
            files = {}
            for host, name in enumerate(("sw-4", "sw-6"), 1):
                contents = linux(name, {"e": f"10.0.0.{host}/24"}, [], rules=rules).values()
                files.update(zip(layout.replace("{}", name).split(), contents))
            self.load(files, "--strict")
            self.assertEqual(self.statements("link"), ["sw-4 e sw-6 e"], layout)
            self.assertEqual(len(self.statements("file")), 6, layout)

    def test_a_device_s_own_name_comes_before_its_files(self):
        config, table = cisco("Core", on_lan(1), ["0.0.0.0/0 drop"]).values()
        for files in ({"x.cef": table, "x.cfg": config},
                      {"1": config, "2": "Core#sh ip cef\n" + table}):
            self.load(files, "--strict")
            self.assertEqual(self.statements("node"), ["Core"])

    def test_a_name_that_is_cut_inside_a_character_still_loads(self):
        self.load({"r.cfg": f"hostname {'é' * 200}\n!\ninterface Vlan1\n".encode()})
        self.assertEqual(self.statements("node"), ["é" * 127 + "_"])
        self.assertEqual(weir("net", "stats", self.net).returncode, 0)

    def test_an_unread_file_is_a_doubt_only_if_it_is_a_device_s(self):
        files = {**linux("h", {"e": "10.0.0.1/24"}, []), "README": "Hello\n", "logo.png": b"\0\1",
                 "package.json": '{"name": "x"}', "h/ip6tables": "# Nothing\n"}
        self.load(files, "--strict")
        self.assertEqual(self.total("left-out", "files in no known format"), 2)
        self.assertEqual(self.total("left-out", "files that are damaged, or are not text"), 1)
        self.load({**files, "h/listing": "Hello\n"})
        self.assertEqual(self.ends("h", "10.0.0.7"), "exited h?")


class KeepingTest(ImportTest):
    PACKETS = ["tcp,nw_src=198.51.100.7,nw_dst=10.1.0.5,tp_dst=443",
               "tcp,nw_dst=10.1.0.5,tp_dst=22", "udp,nw_dst=10.255.0.2", "ipv6"]

    def test_each_saved_form_gives_the_same_network(self):
        files = {str(path.relative_to(EXAMPLE)): path.read_text()
                 for path in EXAMPLE.rglob("*") if path.is_file()}
        files.update({"j/table": samples.JUNOS_XML_TABLE, "j/ports": samples.JUNOS_XML_INTERFACES})
        pager = " --More-- " + "\b" * 10 + " " * 10 + "\b" * 10
        networks = set()
        for form in (str.encode, lambda text: text.encode("utf-16"),
                     lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
                     lambda text: gzip.compress(text.replace("\n", "\r").encode()),
                     lambda text: text.replace("\n", "\n" + pager, 3).encode()):
            self.load({name: form(text) for name, text in files.items()})
            networks.add(re.sub(r"saved\d+", "", self.net.read_text()))
        self.assertEqual(len(networks), 1)

    def test_origins_and_doubts_survive_compiling(self):
        self.load(EXAMPLE)
        compiled = self.folder / "branch.weir"
        self.assertEqual(weir("net", "compile", self.net, compiled).returncode, 0)
        for entry, uncertain in (("border:GigabitEthernet0/0", [False] * 4),
                                 ("border:GigabitEthernet0/2", [True, True, True, False])):
            traces = self.traces(entry, self.PACKETS)
            self.assertEqual([trace["uncertain"] for trace in traces], uncertain)
            self.assertEqual(self.traces(entry, self.PACKETS, compiled), traces)
        self.assertEqual(traces[0]["doubts"], [{
            "node": "border", "port": "GigabitEthernet0/2", "file": f"{EXAMPLE}/border.cfg",
            "line": 15, "text": "ip policy route-map LAB",
            "doubt": "the route map is not defined, and is taken to leave packets to the routes"}])
        packets = self.file("packets", "\n".join(self.PACKETS))
        for net in (self.net, compiled):
            labels = json_lines(weir("net", "classify", net, packets, "--json").stdout)
            # The last is IPv6, for which the gateway's rules are missing.
            self.assertEqual(["uncertain" in label for label in labels], [True] * 4)
            for command in (("classify",), ("trace", "--from", "core")):
                done = weir("net", *command, net, packets, "--strict")
                self.assertEqual((done.returncode, done.stdout), (2, b""))
                self.assertIn(b"border.cfg:15: the route map", done.stderr)

    def test_a_device_s_text_stays_text(self):
        command = 'frob "a\\b" # @ 1 é'
        self.load(cisco("r", on_lan(1, "; " + command + " \x01"), ["0.0.0.0/0 attached Vlan1"]))
        self.assertEqual(self.trace("r", "ip")["doubts"][0]["text"], command + " \x01")
        done = weir("net", "trace", self.net, "-", "--from", "r", input=b"ip")
        self.assertIn(command.encode(), done.stdout)
        self.assertNotIn(b"\x01", done.stdout)

    def test_a_code_page_can_be_named(self):
        files = cisco("r", on_lan(1, "; ip policy route-map Обход"), [])
        self.load({name: text.encode("cp1251") for name, text in files.items()},
                  "--encoding", "cp1251")
        self.assertEqual(self.items("unmodelled")[0]["text"], "ip policy route-map Обход")
        self.assertIn("cp0", self.refusal(files, "--encoding", "cp0"))

    def test_the_account_closes_on_standard_error(self):
        files = {**cisco("a", on_lan(1), []), **cisco("b", on_lan(2))}
        done = weir("net", "import", self.save(files))
        self.assertTrue(done.stdout.startswith(b"node a\n"))
        self.assertEqual(done.stderr.decode().splitlines()[-2:], [
            "Devices that lack a table: b",
            "Made: 2 nodes, 0 links, 0 routes, 0 ACL lines, 0 filters"])

    def test_dot_draws_each_hop_once(self):
        net = self.file("net", 'node a"\nroute 0.0.0.0/0 p q\nnode b\nroute 0.0.0.0/0 r drop\n'
                        'doubt "x\\\\"\nlink a" p b p\nlink a" q b q\n')
        done = weir("net", "trace", net, "-", "--from", 'a"', "--dot", input=b"ip\nipv6\n")
        first, second = done.stdout.decode().split("}\n")[:2]
        self.assertEqual(re.findall(r'^  (".*") -> ("[^"]*(?:\\")?") \[', first, re.M), [
            ('"the packet"', r'"a\""'), (r'"a\""', '"b"'), ('"b"', '"b exited"'),
            ('"b"', '"b dropped"'), (r'"a\""', '"b"')])
        self.assertIn(r'label="ip\nuncertain at b: x\\";', first)
        self.assertNotIn("uncertain", second)

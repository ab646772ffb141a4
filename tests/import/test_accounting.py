"""What an import refuses by name or doubts, and how it ranks a Linux device's routes."""

import json

from tests.formats.samples import UNSUPPORTED
from tests.support.device_folder import ImportTest
from tests.support.device_samples import cisco, linux, via

PORTS = {"a": "10.0.0.1/24 2001:db8:a::1/64", "b": "10.0.1.1/24 2001:db8:b::1/64"}


class RefusalTest(ImportTest):
    def test_a_format_that_is_not_read_is_named_with_what_to_save(self):
        for text, name, advice in UNSUPPORTED:
            self.assertRegex(self.refusal({"r": text}), rf"^r:[\d:]+ .*{name}.*{advice}")

    def test_routes_in_another_form_are_no_forwarding_table(self):
        files = cisco("r", {"Vlan1": "ip address 10.0.0.1/24"})
        self.assertIn("save show ip cef", self.refusal({**files, "r.route": UNSUPPORTED[0][0]}))

    def test_beside_a_table_such_a_file_is_a_doubt(self):
        self.load(linux("h", PORTS, [], rules=UNSUPPORTED[0][0]))
        self.assertIn("save", self.items("unmodelled")[0]["what"])
        self.assertEqual(self.ends("h:a", "10.0.1.7"), "exited h?")

    def test_a_dump_that_says_it_is_incomplete_is_a_doubt(self):
        comment = "# Table `filter' is incompatible, use 'nft' tool.\n"
        for rules in comment, comment + "*nat\nCOMMIT\n":
            files = linux("h", PORTS, [], rules=rules)
            self.load(files)
            self.assertIn("exited h?", self.ends("h:a", "ip,nw_src=10.0.0.7,nw_dst=10.0.1.7"))
            self.assertRegex(self.refusal(files, "--strict"), "^h/rules:1: ")


class LinuxRouteTest(ImportTest):
    def route_of(self, packet):
        return self.trace("h", packet)["paths"][0]["hops"][0]["route"]["text"]

    def test_preference_decides_within_a_metric(self):
        self.load(linux("h", PORTS, [
            via("::/0", "2001:db8:a::9", "a", metric=9, pref="low"),
            via("::/0", "2001:db8:b::9", "b", metric=9, pref="high"),
            via("2001:db8:5::/48", "2001:db8:b::9", "b", metric=9, pref="high"),
            via("2001:db8:5::/48", "2001:db8:a::9", "a", metric=8, pref="low")]), "--strict")
        self.assertLessEqual({"::/0 b", "2001:db8:5::/48 a"}, set(self.statements("route")))

    def test_the_local_table_comes_first_in_ipv6_and_is_merged_in_ipv4(self):
        routes = [{"type": "local", "dst": prefix, "dev": "lo", "table": "local"}
                  for prefix in ("2001:db8:5::/48", "10.5.0.0/16")]
        routes += [via("2001:db8:5:1::/64", "2001:db8:a::9", "a"),
                   via("10.5.1.0/24", "10.0.0.9", "a")]
        self.load(linux("h", PORTS, routes), "--strict")
        self.assertEqual(self.ends("h:b", "2001:db8:5:1::1"), "delivered h")
        self.assertEqual(self.ends("h:b", "10.5.1.1"), "exited h")
        rule = [{"priority": 0, "src": "all", "table": "local"},
                {"priority": 32766, "src": "all", "table": "main"},
                {"priority": 9, "src": "all", "dst": "10.7.0.0", "dstlen": 16, "table": "7"}]
        self.load(linux("h", PORTS, routes, rule=json.dumps(rule)))
        self.assertEqual(self.ends("h:b", "ip,nw_src=10.0.1.7,nw_dst=10.5.1.1"), "delivered h")

    def test_all_tables_may_stand_beside_one_of_them(self):
        files = linux("h", PORTS, [via("::/0", "2001:db8:a::9", "a", expires=99)])
        six = [route for route in json.loads(files["h/route.json"]) if ":" in route["dst"]]
        for name in "h/a-route6.json", "h/route6.json":
            self.load({**files, name: json.dumps(six[::-1]).replace("99", "98")}, "--strict")
            self.assertEqual(self.ends("h:b", "2001:db8:7::1"), "exited h")
            self.load({**files, name: json.dumps(six[:-1])})
            self.assertEqual(self.ends("h:b", "2001:db8:7::1"), "exited h?")
        self.assertIn("a second IPv6 table",
                      self.refusal({"h/one": json.dumps(six), "h/two": json.dumps(six)}))

    def test_a_route_is_shown_as_ip_prints_it(self):
        self.load(linux("h", PORTS, [
            {"dst": "default", "gateway": "10.0.0.9", "dev": "a", "protocol": "dhcp",
             "prefsrc": "10.0.0.1", "metric": 100, "flags": ["onlink"], "metrics": [{"mtu": 1400}]},
            {"type": "blackhole", "dst": "10.5.0.0/16", "flags": []},
            {"dst": "10.6.0.0/16", "flags": [], "nexthops": [
                {"gateway": "10.0.0.9", "dev": "a", "weight": 1, "flags": []},
                {"via": {"family": "inet6", "host": "fe80::1"}, "dev": "b", "weight": 2}]}]))
        self.assertEqual([self.route_of(f"ip,nw_dst=10.{net}.0.1") for net in (4, 5, 6)], [
            "default via 10.0.0.9 dev a proto dhcp src 10.0.0.1 metric 100 onlink mtu 1400",
            "blackhole 10.5.0.0/16",
            "10.6.0.0/16 nexthop via 10.0.0.9 dev a weight 1 "
            "nexthop via inet6 fe80::1 dev b weight 2"])

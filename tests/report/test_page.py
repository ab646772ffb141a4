"""Uses reports key by key in Chromium and Firefox, and compares them with the commands."""

import os
from pathlib import Path

from tests.report import page_test
from tests.report.page_test import json_lines
from tests.support.command import weir
from tools.browser import BACKSPACE, DOWN, ENTER, ESCAPE, RIGHT, TAB, UP

CAMPUS = Path("examples/campus.net")
WEB = "tcp,nw_src=198.51.100.7,nw_dst=10.2.0.80,tp_src=40000,tp_dst=443\n"
STRAY = "udp,nw_src=198.51.100.7,nw_dst=10.9.9.9,tp_src=40002,tp_dst=53\n"
LOGIN = ["office", "10.1.0.7", "5", "10.2.0.5", "22", "tcp"]
LOOP = ["loops through border, core2", "dropped at core1"]
FIREWALL = """node fw
route 0.0.0.0/0 out
route ::/0 out
acl a permit tcp,tcp_flags=+ack
acl a permit icmp,icmp_type=8
acl a permit icmp6,icmp_type=128
acl a permit ip,ip_frag=later
acl a permit dl_vlan=7,dl_src=02:00:00:00:00:01
acl a permit ip,in_iface=eth0,ct_state=+est,pkt_mark=0x10
filter out out a
"""

# The routes must never rule out a destination that a finding does list.
RULED_OUT_IN_ERROR = """page.findings.all.flatMap((finding) => finding.matches.filter((match) => {
    const low = firstDestination(match, parseRange("0.0.0.0/0"));
    return low !== null && !page.findings.routesAllow(finding, {family: IPV4, low, high: low});
}).map((match) => match.text))"""


class Cases:
    def open_and_type_login(self):
        self.open(CAMPUS)
        self.browser.press("p" + TAB.join(LOGIN))
        self.assertEqual(self.boxes(), LOGIN)

    def test_the_form_is_filled_from_the_top(self):
        # The second opens on an IPv6 packet, so that the families differ on the way.
        traffic = self.file("traffic", "tcp6,ipv6_dst=2001:db8:2::80,tp_dst=443\n")
        for arguments in [], [traffic, "--no-checks"]:
            self.open(CAMPUS, *arguments)
            self.browser.type("#from", TAB.join(LOGIN[:5]))
            self.assertEqual((self.boxes(), self.ends()), (LOGIN, ["exited at servers"]))
            self.assertEqual(self.browser.texts("#finding *"), [])

    def test_what_is_no_packet_gets_no_verdict(self):
        self.open_and_type_login()
        for box, good, last, message in [
            ("#destination", "10.2.0.80", "0", "10.2.0.800 is not an IPv4 or IPv6 address"),
            ("#destination-port", "7000", "0", "a number from 0 to 65535, not 70000"),
            ("#protocol", "25", "6", "a number up to 255"),
            ("#from", "office", ":", "no node or port office:"),
        ]:
            self.browser.type(box, good + last)
            self.check_no_verdict(message)
            self.assertEqual(self.text("[aria-invalid=true]"), good + last)
            self.browser.press(BACKSPACE)
            self.assertEqual(self.ends(), ["denied-out at servers"] if good != "10.2.0.80"
                             else ["exited at servers"])
        self.browser.type("#source", "::1")
        self.check_no_verdict("The source is IPv6, but the destination is IPv4")
        self.browser.type("#destination-port", "22")
        self.check_no_verdict("The source is IPv6")

    def test_the_protocol_leaves_the_ports_alone(self):
        self.open_and_type_login()
        self.browser.type("#protocol", "1")
        self.assertEqual(self.browser.texts(".ignored input"), ["5", "22"])
        self.assertEqual(self.text("#summary code"), "icmp 10.1.0.7 \u2192 10.2.0.5")
        self.browser.press("7")
        self.assertEqual(self.boxes(), [*LOGIN[:5], "17"])
        self.assertEqual(self.text("#summary code"), "udp 10.1.0.7:5 \u2192 10.2.0.5:22")

    def test_every_field_that_decides_has_a_box(self):
        network = self.file("fw.net", FIREWALL)
        self.open(network, self.file("traffic", "tcp,tcp_flags=ack\n"), "--no-checks")
        self.assertEqual((self.text("#field-tcp_flags"), self.ends()), ("ack", ["exited at fw"]))
        self.browser.type("#field-tcp_flags", "")
        self.assertEqual(self.ends(), ["denied-out at fw"])
        self.browser.press("syn|ac")
        self.check_no_verdict("tcp_flags takes any of fin|syn|")
        self.browser.press("k")
        self.assertEqual(self.ends(), ["exited at fw"])
        self.assertIn("exited at fw", self.run_command())
        self.browser.type("#protocol", "udp")
        self.assertEqual(self.text(".ignored #field-tcp_flags"), "syn|ack")
        self.assertEqual(self.ends(), ["denied-out at fw"])
        for box, text in ("#field-dl_vlan", "7"), ("#field-dl_src", "02:00:00:00:00:01"):
            self.browser.type(box, text)
        self.assertEqual(self.ends(), ["exited at fw"])
        self.assertIn("exited at fw", self.run_command())

    def test_other_fields_mean_what_they_do_to_the_commands(self):
        lines = FIREWALL.splitlines()
        network = self.file("fw.net", "\n".join(lines[:3] + [
            f"acl a{i} {line[6:]}\nfilter p{i} in a{i}" for i, line in enumerate(lines[3:-1])]))
        self.open(network, "--no-checks")
        self.check_against_commands(network, "fw:p5")

    def test_findings_are_searched_by_address(self):
        self.open(CAMPUS)
        for query, count in [("10.1.0.1", 0), ("10.0.0.1", 0), ("2001:db8:9::1", 1),
                             ("10.2.0.0/15", 1), ("hole 10.5.0.1", 0), ("10.5.0.1", 1)]:
            self.browser.type("#search", query)
            self.assertEqual(len(self.browser.texts(".row")), count, query)
        self.browser.press(ENTER)
        self.assertEqual((self.text("#destination"), self.ends()), ("10.5.0.1", LOOP))
        self.assertEqual(self.text("#finding h2"), "Loop")

    def test_masks_are_searched_exactly(self):
        self.open(CAMPUS)
        wrong = self.browser.evaluate("""[...Array(16 ** 4).keys()].filter((digits) => {
            const [value, free, low, high] = [0, 4, 8, 12].map((at) => BigInt(digits >> at & 15));
            if (value & free) return false;
            let first = low;
            while (first <= high && (first & ~free) !== value) first++;
            const match = {terms: [[DESTINATION[IPV4], value, value | free, true]]};
            const found = firstDestination(match, {family: IPV4, low, high});
            return found !== (first <= high ? first : null);
        })""")
        self.assertEqual(wrong, [])

    def test_an_address_beyond_the_listed_matches_is_not_cleared(self):
        routes = "".join(f"route {i}.{i * 7}.0.0/16 p\n" for i in range(11, 31))
        self.open(self.file("many.net", f"node a\n{routes}node b\n{routes}link a p b p\n"),
                  "--policy", self.file("policy", "loops\n"))
        self.browser.type("#search", "30.210.0.1")
        self.assertIn("may include", self.text(".row"))
        self.browser.type("#search", "30.211.0.1")
        self.assertEqual(self.browser.texts(".row"), [])

    def test_the_url_keeps_the_view(self):
        def view():
            return [self.boxes(), self.ends(), self.browser.texts(
                "#search, .row, [aria-selected=true], [aria-pressed=true], #node-name"),
                self.browser.evaluate("page.map.view")]

        self.open_and_type_login()
        for control in "#behaviors-tab", "#mesh", "#zoom-in", "#nodes [data-name=border]":
            self.browser.click(control)
        self.browser.type("#search", "10.1.")
        typed, link = view(), self.url()
        self.browser.click(".row", 1)
        chosen = view()
        self.assertNotEqual(chosen[0], typed[0])
        self.browser.go(-1)
        self.assertEqual(view(), typed)
        self.browser.go(1)
        self.browser.reload()
        self.assertEqual(view(), chosen)
        self.browser.open("about:blank")
        self.browser.open(link)
        self.assertEqual(view(), typed)

    def test_a_damaged_url_gives_no_false_verdict(self):
        self.open(CAMPUS)
        self.browser.open("about:blank")
        self.browser.open(f"{self.page.as_uri()}#tab=x&finding=9&node=y&layout=z&view=1_a&source=%")
        self.check_no_verdict("The source % is not")

    def test_tabs_and_searches_keep_the_packet(self):
        self.open_and_type_login()
        for tab, query in ("behaviors", "10.9.9.9"), ("findings", "loop"), ("nodes", "core1"):
            self.browser.click(f"#{tab}-tab")
            self.browser.type("#search", query)
            self.assertEqual((self.boxes(), self.ends()), (LOGIN, ["exited at servers"]))
        self.browser.type("#destination", "")
        self.browser.click("#behaviors-tab")
        self.browser.type("#search", "10.2.0.5" + ENTER)
        self.assertEqual(self.boxes(), LOGIN)

    def test_a_node_is_found_among_two_hundred(self):
        made = weir("gen", "network", "--shape=wide-area", "--size=200", "--count=30", "--ipv6")
        network = self.file("wide.net", made.stdout)
        lines = [line.split() for line in made.stdout.decode().splitlines()]
        own = lines[lines.index(["node", "r137"]):lines.index(["node", "r138"])]
        links = [{line[1], line[3]} for line in lines if line[:1] == ["link"]]
        self.open(network, "--no-checks")
        self.assertEqual(len(self.browser.texts("#nodes .reached")), 200)
        self.browser.press("/r137")
        self.assertEqual(self.text("#node-name"), "r137")
        self.assertTrue(self.in_view("#nodes [data-name=r137]"))
        self.assertIn("r137", self.browser.evaluate("byId('labels').firstChild.textContent"))
        self.assertGreater(self.browser.evaluate("page.map.view.scale"), 2)
        self.assertEqual(set(self.browser.texts(".neighbor")),
                         set().union(*(link for link in links if "r137" in link)) - {"r137"})
        self.assertCountEqual(
            [text.split()[1] for text in self.browser.texts("#node-routes code")],
            [line[1] for line in own if line[:1] == ["route"]])
        self.browser.press(ENTER + TAB + ENTER)
        self.assertEqual(self.browser.texts(".visit h3")[0], "r137")
        self.browser.press(ESCAPE)
        self.assertEqual((self.browser.texts("#node"), self.focused()), ([], "search"))
        self.check_against_commands(network, "r7", step=5)

    def test_a_node_shows_its_acls(self):
        self.open(CAMPUS)
        self.browser.click("#nodes [data-name=border]")
        self.assertEqual(self.browser.texts("#node-acls code"), [
            "deny ip,nw_src=10.0.0.0/8", "deny tcp,tp_dst=23", "permit", "deny whatever is left"])
        self.browser.click(".port .link")
        self.assertEqual(self.text("#from"), "border:isp")
        self.browser.click(".neighbor")
        self.assertEqual(self.text("#node-name"), "core1")

    def test_the_verdict_is_in_view_in_a_narrow_window(self):
        for width in 700, 400:
            self.open(CAMPUS, "--no-checks", width=width)
            self.browser.click(".row", 15)
            self.assertTrue(self.in_view("#ends .chip"))
            self.browser.type("#protocol", "udp")
            self.assertTrue(self.in_view("#ends .chip") and self.in_view("#protocol"))
            self.assertLessEqual(self.browser.evaluate("document.body.scrollWidth"), width)

    def test_a_few_keys_reach_everything(self):
        self.open(CAMPUS, width=700)
        self.browser.press(2 * TAB + RIGHT)
        self.assertEqual(self.text("[aria-selected=true]"), "Behaviors")
        self.browser.press(2 * TAB)
        self.assertEqual(self.focused(), "from")
        self.browser.press(ESCAPE + "/" + 3 * DOWN + UP)
        self.assertEqual(self.text(".row[aria-current=true]"), self.browser.texts(".row")[1])
        self.browser.press(TAB)
        self.assertEqual(self.focused(), "from")

    def test_an_implicit_deny_and_a_missing_route_have_a_line(self):
        self.open_and_type_login()
        self.browser.type("#destination-port", "23")
        self.assertIn(f"acl services denies, as no line matches{CAMPUS}:50",
                      self.browser.texts(".decision"))
        self.browser.type("#source", f"::1{TAB}{TAB}::2")
        self.assertEqual(self.text(".decision"), f"node office has no route for ::2{CAMPUS}:39")
        # A compiled network keeps the line of its node.
        weir("net", "compile", CAMPUS, self.folder / "campus.weir")
        self.open(self.folder / "campus.weir")
        self.browser.type("#from", f"office{TAB}::1{TAB}{TAB}::2")
        self.assertEqual(self.text(".decision .faint"), f"{CAMPUS}:39")

    def test_it_opens_on_the_first_finding_and_its_command_runs(self):
        self.open(self.file("it's a.net", CAMPUS.read_text()))
        self.assertEqual((self.text("#finding h2"), self.ends()), ("Loop", LOOP))
        self.assertIn("Loop", self.text(".row[aria-current=true]"))
        self.assertTrue(self.in_view("#ends .chip"))
        self.assertIn("loop at border", self.run_command())
        self.assertIn("no inbound filter applies", self.text("#summary"))
        self.browser.type("#from", f"{BACKSPACE}{3 * TAB}10.0.0.1")
        self.assertEqual(self.run_command().count("packet 1"), 5)
        self.open("-", input=CAMPUS.read_bytes())
        self.assertIn("loop at border", self.run_command(NET=str(CAMPUS)))

    def test_behaviors_are_ranked_and_searched(self):
        browser = self.browser
        self.open(CAMPUS, self.file("traffic", STRAY + 3 * WEB), "--from", "border:isp")
        self.assertEqual(browser.texts("#figures dd"), ["5", "6", "24", "6", "20", "4"])
        self.assertEqual(len(browser.texts("#moves .loop.fault")), 2)
        browser.click("#behaviors-tab")
        self.assertEqual(browser.texts(".row > :nth-child(2)")[:3], ["75%", "25%", ""])
        browser.click(".row")
        self.assertEqual((self.text("#from"), self.ends()), ("border:isp", ["exited at servers"]))
        self.assertEqual(len(browser.texts("#moves .line")), 4)
        self.assertIn("acl services permit tcp,nw_dst=10.2.0.80,tp_dst=443examples/campus.net:48",
                      browser.texts(".decision"))
        browser.type("#source", "10.1.2.3")
        self.assertEqual(self.ends(), ["denied-in at border"])

        # Only for the web server can one packet pass both ACLs, and IPv6 always passes the first.
        for address, count in [("10.2.0.80", 4), ("10.2.0.81", 3), ("2001:db8:2::80", 2)]:
            browser.type("#search", address)
            self.assertEqual(self.text("#list-note"),
                             f"{count} behaviors for {address}, busiest first.")
        self.check_against_commands(CAMPUS, "office")

    def test_names_stay_text(self):
        names = ["</script><script>window.ran=1</script>", "<!--<script>", "__proto__",
                 "\"'><img/src=x/onerror=window.ran=1>", "&amp;\\u0041\u00e9"]
        text = "".join(
            f"node {name}\nroute 0.0.0.0/0 {name}\nacl {name} permit\nfilter {name} out {name}\n"
            f"link {name} {name} {names[i - 1]} in\n" for i, name in enumerate(names))
        self.open(self.file("<b>.net", text), "--policy", self.file("policy", "loops\n"))
        self.browser.click(".visit .link")
        name = self.text("#node-name")
        self.assertIn(name, names)
        self.browser.reload()
        self.assertEqual(self.browser.texts("h1, #node-name"), ["<b>.net", name])
        self.assertCountEqual(self.browser.texts(".visit h3"), [f"{name} in in" for name in names])
        self.assertIsNone(self.browser.evaluate("window.ran"))
        self.assertEqual(
            self.browser.evaluate("document.scripts.length + document.images.length"), 2)
        self.assertIn("loop at", self.run_command())

    def test_too_many_behaviors_are_not_shown_as_all(self):
        self.open(CAMPUS, self.file("traffic", "arp\n" + WEB), "--max-behaviors=3", "--no-checks")
        self.assertEqual(len(self.browser.texts(".row")), 3)
        self.assertIn("too many to list", self.text("#list-note"))
        self.browser.click(".row", 1)
        self.browser.type("#search", "10.0.0.1" + ENTER)
        self.assertEqual(self.ends(), ["delivered at border"])
        self.check_against_commands(CAMPUS, "border")


class ChromiumTest(Cases, page_test.PageTest):
    browser_name = "chromium"

    def test_stanford(self):
        network = Path(os.environ.get("WEIR_DATA", "")) / "networks/stanford.net"
        if not network.exists():
            self.skipTest("WEIR_DATA lacks the networks")
        self.open(network)
        self.assertEqual(len(self.browser.texts(".row")), len(json_lines("net", "verify", network)))
        self.assertEqual(self.browser.evaluate(RULED_OUT_IN_ERROR), [])
        self.browser.type("#search", "loop" + ENTER)
        self.assertIn("loops through", self.ends()[0])
        self.browser.type("#search", "")
        self.browser.click("#behaviors-tab")
        self.assertEqual(self.text("#list-note"), "5,996 behaviors, widest first.")
        self.browser.click("#list .more")
        self.assertEqual(len(self.browser.texts(".row")), 200)
        self.check_against_commands(network, "yoza", step=7)


class FirefoxTest(Cases, page_test.PageTest):
    browser_name = "firefox"

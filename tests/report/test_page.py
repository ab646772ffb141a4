"""Opens reports in Chromium, clicks through them, and compares what they show with the commands."""

import json
import os
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir
from tools.browser import Browser, find_chromium

CAMPUS = Path("examples/campus.net")
WEB = "tcp,nw_src=198.51.100.7,nw_dst=10.2.0.80,tp_src=40000,tp_dst=443\n"
STRAY = "udp,nw_src=198.51.100.7,nw_dst=10.9.9.9,tp_src=40002,tp_dst=53\n"

# For every `step`th behavior: its number, the page's packet for it, and that packet's way.
TRACE_BEHAVIORS = """(step, node) =>
    page.behaviors.all.filter((_, i) => i % step === 0).map((behavior) => {
    const packet = page.behaviors.packetFor(behavior);
    const entry = {node: page.network.nodeIds.get(node), port: NONE};
    const trace = new Trace(page.network, packet, entry);
    const visits = [...trace.visits.values()];
    const name = (visit) => page.network.nodes[visit.node].name;
    return {
        id: Number(behavior.id),
        found: page.behaviors.of(packet) === behavior,
        packet: packet.text,
        ends: visits.flatMap((visit) => [...visit.fates].map((fate) => [fate, name(visit)])),
        lines: [...visits.map((visit) => visit.route?.line),
                ...[...trace.decisions.values()].map((decision) => decision.origin.line)],
    };
})"""


def json_lines(*arguments, **options):
    return [json.loads(line) for line in weir(*arguments, "--json", **options).stdout.splitlines()]


def deciding_lines(trace):
    steps = [step for path in trace["paths"] for step in path["hops"]]
    return {step[key]["line"] for step in steps for key in ("route", "in_filter", "out_filter")
            if key in step} - {None}


class WritingTest(CommandTest):
    def test_exit_status_says_whether_there_are_findings(self):
        self.assertEqual(weir("net", "report", CAMPUS).returncode, 1)
        clean = weir("net", "report", CAMPUS, "--policy", self.file("policy", "blackholes\n"))
        self.assertEqual((clean.returncode, clean.stderr), (0, b""))
        self.assertTrue(clean.stdout.endswith(b"</html>\n"))

    def test_a_failure_writes_nothing(self):
        page = self.file("page.html", "old")
        for arguments, message in [
            (["--from", "border:nope"], b'no node or port "border:nope"'),
            (["examples/campus.packets"], b"campus.packets:7"),
            (["--no-checks", "--memory-limit", "20k"], b"out of memory"),
        ]:
            for output in (page, "-"):
                done = weir("net", "report", CAMPUS, "--output", output, *arguments)
                self.assertEqual((done.returncode, done.stdout), (2, b""))
                self.assertIn(message, done.stderr)
        self.assertEqual(page.read_text(), "old")


@unittest.skipUnless(find_chromium(), "Chromium is not installed")
class PageTest(CommandTest):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser()
        cls.addClassCleanup(cls.browser.close)

    def open(self, network, *arguments):
        self.page = self.folder / "report.html"
        done = weir("net", "report", network, *arguments, "--output", self.page)
        self.assertIn(done.returncode, (0, 1), done.stderr)
        self.browser.errors.clear()
        self.browser.open(self.page)
        self.addCleanup(self.check_quiet)

    def check_quiet(self):
        self.assertEqual(self.browser.errors, [])
        self.assertEqual(self.browser.requests, [self.page.resolve().as_uri()])

    def ends(self):
        return self.browser.texts("#ends .chip")

    def check_against_commands(self, network, node, step=1):
        shown = self.browser.evaluate(f"({TRACE_BEHAVIORS})({step}, {json.dumps(node)})")
        packets = self.file("packets", "".join(f"{each['packet']}\n" for each in shown))
        classified = json_lines("net", "classify", network, packets)
        self.assertEqual([line["behavior"] for line in classified], [each["id"] for each in shown])
        traces = json_lines("net", "trace", network, packets, "--from", node)
        for each, trace in zip(shown, traces, strict=True):
            self.assertTrue(each["found"])
            ends = {(end["fate"], end["node"]) for end in trace["ends"]}
            marked = set(map(tuple, each["ends"]))
            # The page marks every node of a loop, and a trace those at which a path closes one.
            self.assertLessEqual(ends, marked)
            self.assertLessEqual({fate for fate, _ in marked - ends}, {"loop"} & dict(ends).keys())
            if not trace["capped"]:
                self.assertEqual(set(each["lines"]) - {None}, deciding_lines(trace))

    def test_campus(self):
        browser = self.browser
        self.open(CAMPUS, self.file("traffic", STRAY + 3 * WEB), "--from", "border:isp")
        self.assertEqual(browser.texts("#figures dd"), ["5", "6", "24", "6", "20", "4"])
        self.assertEqual(browser.texts(".row > :nth-child(2)")[:3], ["75%", "25%", ""])
        self.assertEqual(self.ends(), ["exited at servers"])
        self.assertEqual(len(browser.texts("#moves .line")), 4)
        self.assertIn("acl services permit tcp,nw_dst=10.2.0.80,tp_dst=443examples/campus.net:48",
                      browser.texts(".decision"))

        browser.type("#destination-port", "22")
        self.assertEqual(self.ends(), ["denied-out at servers"])
        browser.type("#source", "10.1.2.3")
        self.assertEqual(self.ends(), ["denied-in at border"])
        browser.click("#nodes [data-name=office]")
        self.assertEqual(self.ends(), ["exited at servers"])
        browser.type("#source", "10.1.2")
        self.assertEqual(len(browser.texts("#source[aria-invalid=true]")), 1)

        # Only for the web server can one packet pass both ACLs, and IPv6 always passes the first.
        for address, count in [("10.2.0.80", 4), ("10.2.0.81", 3), ("2001:db8:2::80", 2)]:
            browser.type("#search", address)
            self.assertEqual(browser.texts("#list-note"),
                             [f"{count} behaviors for {address}, busiest first."])
        self.assertEqual(self.ends(), ["no-route at office"])
        browser.click("#findings-tab")
        self.assertEqual(self.ends(), ["loops through border, core2", "dropped at core1"])
        self.assertEqual(len(browser.texts("#moves .loop.fault")), 2)
        self.check_against_commands(CAMPUS, "office")

    def test_names_stay_text(self):
        names = ["</script><script>window.ran=1</script>", "<!--<script>", "__proto__",
                 "\"'><img/src=x/onerror=window.ran=1>", "&amp;\\u0041\u00e9"]
        text = "".join(
            f"node {name}\nroute 0.0.0.0/0 {name}\nacl {name} permit\nfilter {name} out {name}\n"
            f"link {name} {name} {names[i - 1]} in\n" for i, name in enumerate(names))
        self.open(self.file("<b>.net", text))
        self.assertEqual(self.browser.texts("h1"), ["<b>.net"])
        self.assertCountEqual(self.browser.texts("#nodes title"), names)
        self.browser.click("#findings-tab")
        self.assertCountEqual(self.browser.texts(".visit h3"), [f"{name} in in" for name in names])
        self.assertIsNone(self.browser.evaluate("window.ran"))
        self.assertEqual(len(self.browser.texts("script, img")), 2)

    def test_too_many_behaviors_are_not_shown_as_all(self):
        self.open(CAMPUS, self.file("traffic", "arp\n" + WEB), "--max-behaviors", "3")
        self.assertEqual(len(self.browser.texts(".row")), 3)
        self.assertIn("too many to list", self.browser.texts("#list-note")[0])
        self.browser.type("#search", "10.0.0.1")
        self.assertEqual(self.ends(), ["delivered at border"])
        self.check_against_commands(CAMPUS, "border")

    def test_two_hundred_nodes(self):
        made = weir("gen", "network", "--shape=wide-area", "--size=200", "--count=30", "--ipv6")
        network = self.file("wide.net", made.stdout)
        self.open(network)
        self.assertEqual(len(self.browser.texts("#nodes .reached")), 200)
        self.browser.click("#nodes circle", 199)
        self.assertEqual(self.browser.texts(".visit h3")[0],
                         self.browser.texts("#nodes title")[199])
        self.browser.click("#layers")
        self.browser.click("#zoom-in")
        self.check_against_commands(network, "r7", step=5)

    def test_stanford(self):
        network = Path(os.environ.get("WEIR_DATA", "")) / "networks/stanford.net"
        if not network.exists():
            self.skipTest("WEIR_DATA lacks the networks")
        self.open(network)
        self.assertEqual(self.browser.texts("#list-note"), ["5,996 behaviors, widest first."])
        self.browser.click(".more")
        self.assertEqual(len(self.browser.texts(".row")), 200)
        self.browser.click("#findings-tab")
        findings = json_lines("net", "verify", network)
        self.assertEqual(len(self.browser.texts(".row")), len(findings))
        self.browser.type("#search", "loop")
        self.assertIn("loops through", self.ends()[0])
        self.check_against_commands(network, "yoza", step=7)

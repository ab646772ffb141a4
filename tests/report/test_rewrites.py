"""The page of a network whose nodes rewrite headers."""

from tests.cli.net.test_rewrites import SITE
from tests.report import page_test

EXAMPLES = """page.examples.all.map((example) => ({
    packet: page.fields.text(example.packet),
    from: page.network.formatEntry(example.entry),
    ends: example.ends,
}))"""


class RewritesTest(page_test.PageTest):
    browser_name = "chromium"

    def test_examples_show_translations_and_other_packets_get_no_verdict(self):
        network = self.file("site.net", SITE)
        self.open(network, "--no-checks")
        self.assertEqual(self.ends(), ["delivered at web"])
        self.assertIn("10.0.0.5:8080", self.text(".rewrite"))
        self.assertIn("10.0.0.5", self.run_command())
        for example in self.browser.evaluate(EXAMPLES):
            (trace,) = page_test.json_lines("net", "trace", network,
                                            self.file("packet", example["packet"]),
                                            "--from", example["from"])
            self.assertEqual([[end["fate"], end["node"]] for end in trace["ends"]], example["ends"])
        self.browser.type("#destination-port", "81")
        self.assertIn("only the traces in its lists", self.text("#verdict .problem"))
        self.assertEqual(self.browser.texts("#ends .chip, .visit"), [])
        self.assertIn("tp_dst=81", self.text("#command-text"))

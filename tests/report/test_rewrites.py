"""The page of a network whose nodes rewrite headers."""

import os
import shutil
from pathlib import Path

from tests.cli.net.test_rewrites import SITE
from tests.report import page_test
from tests.support.command import weir
from tools.browser import ENTER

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

    def test_the_published_port_of_a_docker_host(self):
        saved = Path(os.environ.get("WEIR_DATA", "")) / "hosts/docker"
        if not saved.exists():
            self.skipTest("WEIR_DATA lacks the hosts")
        shutil.copytree(saved, self.folder / "saved/docker")
        weir("net", "import", self.folder / "saved", "-o", self.folder / "docker.net")
        self.open(self.folder / "docker.net")
        self.browser.click("#behaviors-tab")
        self.browser.type("#search", "tp_dst=8080" + ENTER)
        self.assertIn(":8080", self.text("#summary"))
        self.assertIn("172.17.0.3:80", self.text(".rewrite"))
        self.assertIn("DNAT --to-destination 172.17.0.3:80", self.text("#visits"))

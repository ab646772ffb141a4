"""What the tests of the page share. Each runs in every browser, and each browser starts once."""

import json
import os
import subprocess
import unittest
from pathlib import Path

from tests.support.command import WEIR, CommandTest, weir
from tools.browser import Browser, find_browser

# For every `step`th behavior: its number, the packet that choosing it gives, and that packet's way.
TRACE_BEHAVIORS = """(step, node) => page.behaviors.all.filter((_, i) => i % step === 0).map(
    (behavior) => {
        const {packet} = page.fields.read(page.fields.texts(page.behaviors.packetFor(behavior)));
        const trace = new Trace(page.network, packet, page.network.parseEntry(node));
        const visits = [...trace.visits.values()];
        const name = (visit) => page.network.nodes[visit.node].name;
        return {
            id: Number(behavior.id),
            found: page.behaviors.of(packet) === behavior,
            packet: page.fields.text(packet),
            ends: visits.flatMap((visit) => [...visit.fates].map((fate) => [fate, name(visit)])),
            lines: [...visits.map((visit) => visit.route?.line),
                    ...[...trace.decisions.values()].map(
                        ({acl, line}) => (line ?? acl.lines.at(-1))?.line)],
        };
    })"""


def json_lines(*arguments, **options):
    return [json.loads(line) for line in weir(*arguments, "--json", **options).stdout.splitlines()]


def deciding_lines(trace):
    steps = [step for path in trace["paths"] for step in path["hops"]]
    return {step[key]["line"] for step in steps for key in ("route", "in_filter", "out_filter")
            if key in step} - {None}


class PageTest(CommandTest):
    browser_name = None

    @classmethod
    def setUpClass(cls):
        if not find_browser(cls.browser_name):
            raise unittest.SkipTest(f"{cls.browser_name} is not installed")
        cls.browser = Browser(cls.browser_name)
        cls.addClassCleanup(cls.browser.close)

    def open(self, network, *arguments, width=1300, **options):
        self.page = self.folder / f"report{len(list(self.folder.iterdir()))}.html"
        done = weir("net", "report", network, *arguments, "--output", self.page, **options)
        self.assertIn(done.returncode, (0, 1), done.stderr)
        self.browser.resize(width, 760)
        self.browser.open(self.page.as_uri())
        self.addCleanup(self.check_quiet)

    def check_quiet(self):
        errors, requests = self.browser.errors, self.browser.requests
        self.browser.errors, self.browser.requests = [], []
        self.assertEqual(errors, [])
        own = (f"{self.folder.as_uri()}/report", "data:")
        self.assertEqual([url for url in requests if not url.startswith(own)], [])

    def text(self, selector):
        (text,) = self.browser.texts(selector)
        return text

    def ends(self):
        return self.browser.texts("#ends .chip")

    def boxes(self):
        return self.browser.texts("#packet input")

    def focused(self):
        return self.browser.evaluate("document.activeElement.id")

    def url(self):
        """Once the page has written it."""
        return self.browser.evaluate("""new Promise(function wait(resolve) {
            page.history.timer ? setTimeout(wait, 20, resolve) : resolve(location.href);
        })""")

    def in_view(self, selector):
        """Whether all of it is in the window, and its middle is not covered."""
        return self.browser.evaluate(f"""((element) => {{
            const {{left, top, right, bottom}} = element.getBoundingClientRect();
            return left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight &&
                element.contains(document.elementFromPoint((left + right) / 2, (top + bottom) / 2));
        }})(document.querySelector({json.dumps(selector)}))""")

    def run_command(self, **variables):
        """What the page's command line prints."""
        path = f"{Path(WEIR).resolve().parent}:{os.environ['PATH']}"
        done = subprocess.run(["sh", "-c", self.text("#command-text")], capture_output=True,
                              text=True, env={**os.environ, "PATH": path, **variables})
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def check_no_verdict(self, message):
        self.assertIn(message, self.text("#verdict .problem"))
        self.assertEqual(self.browser.texts(
            "#ends .chip, .visit, #finding *, #behavior *, #command, #moves *, #nodes .reached,"
            "#labels tspan, .row[aria-current=true]"), [])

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

"""Checks of what `weir classify` makes of a firewall."""

import gzip
import json
import os
import re
from pathlib import Path

from tests.support.command import CommandTest, weir

DEVICES = Path(os.environ.get("WEIR_DATA", "/nonexistent"), "devices")

# Each keeps the numbers of the lines.
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no indentation": lambda text: re.sub(r"(?m)^ +", "", text).encode(),
    "indented": lambda text: re.sub(r"(?m)^", "    ", text).encode(),
    "pager": lambda text: text.replace("\n", "\n --More-- " + "\b \b" * 10).encode(),
    "color": lambda text: re.sub(r"(?m)^", "\x1b[1m", text).encode(),
    "prompt": lambda text: (text + "admin@edge:~$ exit\n").encode(),
}


def brief(answer):
    """Such as "permit 12", with a question mark if it is uncertain."""
    if answer["action"] is None:
        return "miss"
    return f"{answer['action']}{'?' * answer.get('uncertain', False)} {answer['line']}"


class FirewallTest(CommandTest):
    def run_weir(self, rules, packets, *options):
        return weir("classify", self.file("rules", rules), self.file("packets", packets), *options)

    def answers(self, rules, packets, *options):
        done = self.run_weir(rules, "\n".join(packets), "--json", *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def check(self, rules, expected, *options):
        self.assertEqual(dict(zip(expected, map(brief, self.answers(rules, expected, *options)))),
                         expected)

    def check_forms(self, rules, expected, *options):
        for name, save in FORMS.items():
            with self.subTest(name):
                self.check(save(rules), expected, *options)

    def check_refused(self, rules, message, *options):
        done = self.run_weir(rules, "ip", *options)
        self.assertEqual((done.returncode, done.stdout), (2, b""), rules[:300])
        self.assertIn(message, done.stderr.decode())

    def noted_lines(self, rules, *options):
        done = self.run_weir(rules, "ip", *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return [int(line) for line in re.findall(rb"rules:(\d+): warning", done.stderr)]

    def check_noted(self, rules, line, *options):
        self.assertEqual(self.noted_lines(rules, *options), [line])
        self.check_refused(rules, f"rules:{line}: ", "--strict", *options)

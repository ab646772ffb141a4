"""Runs the weir command on files that a test makes."""

import json
import os
import select
import subprocess
import tempfile
import unittest
from pathlib import Path

WEIR = os.environ.get("WEIR", "build/weir")
PATIENCE_S = 120


def weir(*arguments, **options):
    options.setdefault("stdout", subprocess.PIPE)
    return subprocess.run([WEIR, *map(str, arguments)], stderr=subprocess.PIPE, **options)


def engines():
    """Every engine, as the command lists them when it is given none of them."""
    message = weir("classify", "--engine", "?").stderr.decode()
    return message.split(" takes ")[1].split(", not")[0].replace(" or ", ", ").split(", ")


class CommandTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def classify(self, rules, packets, *options):
        """The JSON lines for these contents of the two files."""
        done = weir("classify", self.file("rules", rules), self.file("packets", packets), "--json",
                    *options)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return [json.loads(line) for line in done.stdout.splitlines()]

    def numbers(self, rules, packets, *options):
        return [line["rule"] for line in self.classify(rules, packets, *options)]

    def start_on_pipe(self, rules, *options):
        process = subprocess.Popen(
            [WEIR, "classify", self.file("rules", rules), "-", "--json", *options],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def next_number(self, process):
        ready, _, _ = select.select([process.stdout], [], [], PATIENCE_S)
        self.assertTrue(ready, "the result was held back")
        return json.loads(process.stdout.readline())["rule"]

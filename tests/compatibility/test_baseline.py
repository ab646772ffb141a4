"""All that has been released is still there, and all that is there has been recorded."""

import hashlib
import re
import unittest
from pathlib import Path

from tests.compatibility import baseline, commands
from tests.support.command import WEIR

KEY_IN_SOURCE = r'\bjson_\w+\(\s*[^,()]+,\s*"(\w+)"'


class Released(unittest.TestCase):
    def test_the_baseline_holds(self):
        for kind, observe in baseline.OBSERVERS.items():
            with self.subTest(kind):
                facts = observe()
                lost = baseline.lost(kind, facts)
                self.assertFalse(lost, "users rely on these, which have changed or gone")
                new = sorted(facts - baseline.recorded(kind))
                self.assertFalse(new, "these are new: record them with `make baseline`")

    def test_the_compiled_network_of_format_1_is_as_it_was_written(self):
        """network.files checks its answers, which means nothing if it is ever written anew."""
        digest = hashlib.sha256(Path("tests/network/format1.weir").read_bytes()).hexdigest()
        self.assertEqual(digest, "6bb99a3f3712da62fbc3fb8132e59f685646bec278d8d00649bbc31a2780c97a")


def command_named_by(path):
    """Such as "net trace_output" for cli/net/trace_output.c. Table commands have one word."""
    return f"{path.parent.name} {path.stem}".removeprefix("table ")


class Coverage(unittest.TestCase):
    def test_every_command_that_prints_json_is_run(self):
        printing = {name for name in commands.names(WEIR)
                    if "--json" in commands.options_of(WEIR, name)}
        self.assertEqual({re.split(":| --", fact)[0] for fact in baseline.recorded("keys")},
                         printing)

    def test_the_inputs_bring_out_every_key_in_the_source(self):
        """A file that is named after a command is held against that command's keys alone."""
        facts = baseline.recorded("keys")
        names = commands.names(WEIR)
        written = [(command_named_by(path), key) for path in Path("cli").rglob("*.c")
                   for key in re.findall(KEY_IN_SOURCE, path.read_text())]
        self.assertGreater(len(written), 100)
        for stem, key in written:
            command = next((name for name in names if stem.startswith(name)), "")
            seen = any(fact.startswith(command) and fact.endswith((f" {key}", f".{key}"))
                       for fact in facts)
            self.assertTrue(seen, f"no input in json_keys.RUNS brings out {key} of {stem}")

    def test_the_functions_that_are_declared_are_those_that_are_exported(self):
        facts = "\n".join(baseline.recorded("declarations") | baseline.recorded("symbols"))
        self.assertEqual(set(re.findall(r"^(\w+): ", facts, re.MULTILINE)),
                         set(re.findall(r"^libweir\.so\S* (\w+)@WEIR_", facts, re.MULTILINE)))

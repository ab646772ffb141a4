"""No reader gives the same answer, in silence, once a file has an unknown word or line.

WEIR_PLACES says how many places of each sample are tried. A large number tries them all.
"""

import json
import os
import random
import re

from tests.formats.samples import SAMPLES
from tests.support.command import CommandTest, weir

PLACES = int(os.environ.get("WEIR_PLACES", 12))
WORD = "frobnicate"
LINES = WORD, f" {WORD}", f"{WORD} all 7"


def with_lines(sample, lines):
    """An unknown line takes the place of an empty one, so the others keep their numbers."""
    for index in range(2 * sample.has_title, len(lines), 2):
        for line in LINES:
            yield [*lines[:index], line, *lines[index + 1:]]


def with_words(sample, lines):
    for index, line in enumerate(lines):
        free = re.search(sample.free_text, line)
        for word in re.finditer(r'(?:"[^"]*"|\S)+', line):
            for at, added in (word.start(), f"{WORD} "), (word.end(), f" {WORD}"):
                if not free or at < free.end():
                    yield [*lines[:index], line[:at] + added + line[at:], *lines[index + 1:]]


def with_members(value):
    """`value` with one more member in some object, or one more element in some array."""
    if isinstance(value, dict):
        yield {**value, WORD: 1}
        for key, member in value.items():
            yield from ({**value, key: changed} for changed in with_members(member))
    elif isinstance(value, list):
        yield from ([*value, added] for added in (WORD, {WORD: {}}))
        for index, element in enumerate(value):
            for changed in with_members(element):
                yield [*value[:index], changed, *value[index + 1:]]


def spaced(text):
    return ["", *"\n\n".join(text.splitlines()).split("\n"), ""]


def changes(sample):
    lines = spaced(sample.text)
    yield from with_lines(sample, lines)
    if sample.is_json:
        yield from (spaced(json.dumps(value)) for value in with_members(json.loads(sample.text)))
    else:
        yield from with_words(sample, lines)


class UnknownWordsTest(CommandTest):
    def prepare(self, name, sample):
        """Returns what runs the sample's command on a list of lines."""
        folder = self.folder / name
        (folder / "d").mkdir(parents=True)
        paths = {other: self.file(folder / other, text) for other, text in sample.others.items()}
        paths.update(FOLDER=folder, FILE=folder / "d" / "file")

        def run(lines):
            paths["FILE"].write_text("\n".join(lines) + "\n")
            done = weir(*(paths.get(word, word) for word in sample.command.split()))
            # What only repeats the file's own text is no answer.
            shown = re.sub(rb'"source":"(\\.|[^"])*"|(?<=\d) "(\\.|[^"])*"', b"", done.stdout)
            return done.returncode, shown, done.stderr
        return run

    def test_an_unknown_word_changes_the_answer_or_gets_a_warning(self):
        for name, sample in SAMPLES.items():
            run = self.prepare(name, sample)
            original = spaced(sample.text)
            answer = run(original)
            changed = list(changes(sample))
            with self.subTest(name):
                self.assertIn(answer[0], (0, 1), answer[2])
                self.assertNotRegex(answer[1] + answer[2], b"warning|uncertain|not known")
                self.assertEqual(run(original), answer)
                unnoticed = []
                for lines in random.Random(name).sample(changed, min(PLACES, len(changed))):
                    result = run(lines)
                    self.assertIn(result[0], (0, 1, 2), lines)
                    if result == answer:
                        unnoticed += [(number, new) for number, (old, new)
                                      in enumerate(zip(original, lines), 1) if old != new]
                self.assertFalse(unnoticed, "\n" + "\n".join(map(str, sorted(unnoticed))))

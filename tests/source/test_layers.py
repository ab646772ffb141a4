"""Dependencies point down the table of folders in docs/architecture.md."""

import re
import unittest
from pathlib import Path

ROWS = [re.findall(r"`(.*?)`", cell) for cell in
        re.findall(r"^\| (`(?:cli|src)\b.*?) \|", Path("docs/architecture.md").read_text(), re.M)]
LAYERS = [row[0] for row in ROWS if re.fullmatch(r"cli|src/\w+", row[0])]
ROW_OF_PART = {part: number for number, row in enumerate(ROWS) for part in row
               if part not in LAYERS}
COMMENT_OR_STRING = re.compile(r'/\*.*?\*/|\'(?:\\.|[^\'\\])\'|"(?:\\.|[^"\\])*"', re.S)


def sources():
    for layer in LAYERS:
        for path in sorted(Path(layer).rglob("*.[ch]")):
            yield layer, path


def layer_of(path):
    return next((layer for layer in LAYERS if path.is_relative_to(layer)), None)


def part_of(path):
    return next((part for part in ROW_OF_PART if path.is_relative_to(part)), None)


def includes():
    for _, path in sources():
        for name in re.findall(r'^#include "(.*)"', path.read_text(), re.M):
            places = (path.parent / name, Path("src", name), Path(name))
            yield path, next(place for place in places if place.exists())


def may_use(user, used):
    return used in LAYERS[LAYERS.index(user):]


class Layers(unittest.TestCase):
    def test_the_table_has_every_folder(self):
        self.assertCountEqual(LAYERS, ["cli", *map(str, Path("src").iterdir())])

    def test_the_table_has_every_part(self):
        divided = {Path(part).parent for part in ROW_OF_PART}
        self.assertCountEqual(ROW_OF_PART, [str(path) for layer in divided
                                            for path in layer.iterdir() if path.is_dir()])

    def test_includes_point_down(self):
        for path, header in includes():
            self.assertTrue(".." not in header.parts and may_use(layer_of(path), layer_of(header)),
                            f"{path} includes {header}")

    def test_includes_between_parts_point_down(self):
        for path, header in includes():
            if layer_of(path) == layer_of(header) and part_of(path) and part_of(header):
                self.assertLessEqual(ROW_OF_PART[part_of(path)], ROW_OF_PART[part_of(header)],
                                     f"{path} includes {header}")

    def test_public_headers_include_no_private_ones(self):
        for path in Path("include/weir").iterdir():
            self.assertNotIn('#include "', path.read_text(), path)

    def test_calls_of_public_functions_point_down(self):
        """Any folder may include any public header, so the includes cannot show this."""
        code = {path: COMMENT_OR_STRING.sub("", path.read_text()) for _, path in sources()}
        homes = {name: layer_of(path) for path, text in code.items()
                 for name in re.findall(r"^(?:\w[\w ]* \**)?(weir_\w+)\([^;{]*\)\n\{", text, re.M)}
        self.assertEqual(homes["weir_table_load"], "src/formats")
        for path, text in code.items():
            for name in homes.keys() & set(re.findall(r"\bweir_\w+", text)):
                self.assertTrue(may_use(layer_of(path), homes[name]),
                                f"{path} uses {name}, of {homes[name]}")

"""The check notices each kind of break, made on purpose in a copy, and lets additions pass."""

import shlex
import shutil
from pathlib import Path

from tests.compatibility import baseline, commands, json_keys, library
from tests.support.command import WEIR, CommandTest


class Breaks(CommandTest):
    def lost_by_editing(self, header, old, new):
        include = shutil.copytree("include", self.folder / "include")
        path = include / "weir" / header
        self.assertIn(old, path.read_text())
        path.write_text(path.read_text().replace(old, new))
        return baseline.lost("declarations", library.declarations(include))

    def edited_command(self, script):
        """The real command, with its output put through sed."""
        real = shlex.quote(str(Path(WEIR).resolve()))
        path = self.file("weir", f'#!/bin/sh\n{real} "$@" | sed {shlex.quote(script)}\n')
        path.chmod(0o755)
        return path

    def test_a_signature(self):
        self.assertEqual(self.lost_by_editing("runtime.h", "(weir_simd cap)", "(int cap)"),
                         ["weir_simd_select: weir_simd (weir_simd)"])

    def test_the_value_of_an_enum(self):
        self.assertEqual(self.lost_by_editing("status.h", "_IO = 3", "_IO = 30"),
                         ["WEIR_ERROR_IO = 3"])

    def test_the_order_of_fields(self):
        lost = self.lost_by_editing("schema.h", "uint32_t src;\n    uint32_t dst;",
                                    "uint32_t dst;\n    uint32_t src;")
        self.assertEqual(lost, ["weir_ipv4_key.dst: uint32_t at 4",
                                "weir_ipv4_key.src: uint32_t at 0"])

    def test_the_size_of_a_struct(self):
        lost = self.lost_by_editing("frame.h", "} weir_frame;", "int more; } weir_frame;")
        self.assertEqual(lost, ["weir_frame has size 24"])

    def test_a_field_in_reserved_room_is_no_break(self):
        lost = self.lost_by_editing("load.h", "uint64_t reserved[", "void *more; long reserved[-1+")
        self.assertEqual(lost, [])

    def test_the_name_of_a_parameter_is_no_break(self):
        self.assertEqual(self.lost_by_editing("runtime.h", "weir_simd cap", "weir_simd most"), [])

    def test_a_symbol(self):
        shutil.copy(baseline.BUILD / "libweir.so", self.folder)
        script = Path("cmake/weir-core.map").read_text().replace("local:", "local: weir_version;")
        library.output("cc", "-shared", "-o", self.folder / "libweir-core.so",
                       "-Wl,-soname,libweir-core.so.0", baseline.BUILD / "weir-core.o",
                       f"-Wl,--version-script={self.file('map', script)}")
        self.assertEqual(baseline.lost("symbols", library.symbols(self.folder)),
                         ["libweir-core.so.0 weir_version@WEIR_CORE_0.1"])

    def test_an_option_and_a_choice(self):
        facts = commands.options(self.edited_command("/^  --sizes-only/d; /^fat-tree$/d"))
        self.assertEqual(baseline.lost("options", facts),
                         ["gen network --shape fat-tree", "net stats --sizes-only"])

    def test_an_optional_key(self):
        facts = json_keys.of_files(self.edited_command('s/"repeats"/"again"/'), ["lint"])
        lost = [fact for fact in baseline.lost("keys", facts) if fact.startswith("lint:")]
        self.assertEqual(lost, ["lint: repeats"])

    def test_recording_removes_nothing(self):
        path = self.file("keys.txt", "gone\nkept\n")
        self.assertEqual(baseline.record("keys", {"kept", "added"}, self.folder), ["added"])
        self.assertEqual(path.read_text(), "added\ngone\nkept\n")

"""What the manual names exists: pages, files, functions, programs, targets and options.

This covers the commands that are not run, and those within sentences."""

import functools
import re
import unittest
from pathlib import Path

from tests.support.command import weir
from tests.manual.pages import NOT_RUN, PAGES, RUN, Command, Page

SOURCE_PATH = re.compile(r"(bench|cli|cmake|docs|examples|include|packaging|src|tests|tools)/"
                         r"[a-z0-9_./-]*")


def text_of(*patterns):
    return "".join(path.read_text() for pattern in patterns for path in Path().glob(pattern))


@functools.cache
def help_of(*command):
    return weir(*command, "--help").stdout.decode()


def options_in(words):
    return [word.split("=")[0] for word in words if re.match(r"--?[a-z]", word)]


def unknown_to_weir(words):
    commands = [name.split() for name in re.findall(r"(?m)^  (\w+(?: \w+)?)  ", help_of())]
    name = re.match(r"(?:[a-z]+ )*", " ".join(words) + " ")[0].split()
    found = [command for command in commands if command[:len(name)] == name[:len(command)]]
    if not found:
        return name
    known = re.findall(r"--?[a-z][\w-]*", help_of(*found[0]) + help_of())
    return [option for option in options_in(words) if option not in known]


def unknown_to_make(words):
    makefile = text_of("Makefile")
    known = re.findall(r"(?m)^([\w-]+):", makefile) + re.findall(r"\$\((\w+)\)", makefile)
    return [word for word in words if word.split("=")[0] not in known]


def unknown_to_cmake(words):
    lists = text_of("CMakeLists.txt", "cmake/*.cmake", "cli/CMakeLists.txt", "tests/CMakeLists.txt",
                    "tests/*/*.cmake", "bench/*/CMakeLists.txt")
    line = " ".join(words)
    targets = "".join(re.findall(r"--target((?: \w[\w.-]*)+)", line)).split()
    return [name for name in re.findall(r"-D(WEIR\w+)", line) + targets
            if not re.search(rf"\({name}\s", lists)]


def source_of(program):
    """The text of one of the project's own programs; empty if there is no such program."""
    if not program.startswith("build/bench/"):
        return text_of(program)
    built = re.compile(rf"(add_executable\(|OUTPUT_NAME ){Path(program).name}\b")
    return "".join(text_of(f"{path.parent}/*.c") for path in Path("bench").glob("*/CMakeLists.txt")
                   if built.search(path.read_text()))


def unknown_to_program(program, words):
    source = source_of(program)
    if not source:
        return [program]
    # A mode or an option shows as a string, a Python function, or a case of the shell.
    modes = [word for word in words[:1] if re.fullmatch("[a-z]+", word)]
    return [word for word in modes + [word for word in options_in(words) if word[1] == "-"]
            if not re.search(rf"[\"-]{word.lstrip('-')}\"|def {word}\(| {word}\) ", source)]


def unknown_in(call):
    match call:
        case ["weir" | "build/weir", *words]:
            return unknown_to_weir(words)
        case ["make", *words]:
            return unknown_to_make(words)
        case ["cmake", *words]:
            return unknown_to_cmake(words)
        case ["sudo", *words]:
            return unknown_in(words)
        case ["python3", "-m", module, *words]:
            return unknown_to_program(module.replace(".", "/") + ".py", words)
        case ["python3", script, *words]:
            return unknown_to_program(script, words)
        case [program, *words] if "/" in program and NOT_RUN.fullmatch(program):
            return [] if Path(program).is_dir() else unknown_to_program(program, words)
    return []


class Names(unittest.TestCase):
    def assert_none(self, faults):
        self.assertFalse(faults := list(faults), "\n" + "\n".join(faults))

    def test_a_command_is_run_or_exempt(self):
        self.assert_none(
            f"{command.where}: {call[0]} is in neither RUN nor NOT_RUN. Is the block `text`?"
            for page in PAGES for command in page.commands() if not command.runs
            for call in command.calls if call[0] not in RUN and not NOT_RUN.fullmatch(call[0]))

    def test_programs_targets_and_options(self):
        for page in PAGES:
            within_text = [Command(str(page.path), span) for span in page.spans()
                           if re.match(r"(weir|make|cmake|python3) |[\w.]+/", span)]
            with self.subTest(str(page.path)):
                self.assert_none(f"{command.where}: {command.text}: there is no {name}"
                                 for command in page.commands() + within_text
                                 for call in command.calls for name in unknown_in(call))

    def test_wrong_ones_would_be_noticed(self):
        for text in ("weir lent x", "weir net lint", "weir lint x --summary", "make tests",
                     "sudo make install PERFIX=x", "cmake -DWEIR_TEST=ON", "cmake --target wear",
                     "bench/table.py", "bench/tables.py updates --size", "bench/tables.py acls",
                     "build/bench/versus_acl --setting", "build/bench/none", "python3 -m tools.no"):
            self.assertTrue(unknown_in(text.split()), text)

    def test_functions_headers_and_files(self):
        headers = text_of("include/weir/*.h")
        for page in PAGES:
            spans = "\n".join(page.spans())
            paths = [f"include/{name}" for name in re.findall(r"\bweir/\w+\.h", spans)]
            paths += filter(SOURCE_PATH.fullmatch, page.spans())
            self.assert_none(f"{page.path}: {path}" for path in paths if not Path(path).exists())
            self.assert_none(f"{page.path}: {name}" for name in re.findall(r"weir_\w+\(", spans)
                             if name not in headers)

    def test_links(self):
        for page in PAGES:
            for link in page.links():
                name, _, anchor = link.partition("#")
                target = page.path.parent / name if name else page.path
                with self.subTest(f"{page.path}: {link}"):
                    self.assertTrue("://" in link or target.exists())
                    if anchor and "://" not in link:
                        self.assertIn(anchor, Page(target).anchors())

    def test_the_readme_lists_every_page_and_the_api_page_every_header(self):
        readme, *pages = PAGES
        self.assert_none(str(page.path) for page in pages if str(page.path) not in readme.links())
        listed = text_of("docs/c-api.md")
        self.assert_none(header.name for header in Path("include/weir").glob("*.h")
                         if f"weir/{header.name}" not in listed)

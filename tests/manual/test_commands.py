"""Each page's commands run in order, in a folder of their own, and do what the page says."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from tests.support.command import PATIENCE_S, WEIR, CommandTest
from tests.manual.pages import PAGES
from tests.manual.toolchain import BUILD, has_dpdk, sanitizer_flags
from tools.testbed.ovs import OpenVswitch, missing, stop
from tools.testbed.switch import CachedSwitch
from tools.testbed.waiting import wait_for


def shows(shown, printed):
    """Whether the lines are the same, where `...` stands for any number of them."""
    pattern = "".join(r"(?:.*\n)*" if line.strip() == "..." else re.escape(line) + r"\n"
                      for line in shown)
    return re.fullmatch(pattern.removesuffix(r"\n") + r"\n*", printed)


class Commands(CommandTest):
    def setUp(self):
        super().setUp()
        shutil.copytree("examples", self.folder / "examples")
        build = self.folder / "build"
        build.mkdir()
        (build / "weir").symlink_to(Path(WEIR).resolve())
        for library in ("weir", "weir-core"):
            (build / f"{library}.pc").write_text(
                f"Name: {library}\nDescription: not installed\nVersion: 0\n"
                f"Cflags: -I{Path('include').resolve()} {' '.join(sanitizer_flags())}\n"
                f"Libs: -L{BUILD} -Wl,-rpath,{BUILD} -l{library}\n")
        # With OVS_RUNDIR here, no command can find the machine's own switches.
        self.environment = {**os.environ, "PATH": f"{build}:{os.environ['PATH']}",
                            "PKG_CONFIG_PATH": str(build), "OVS_RUNDIR": str(self.folder)}

    def shell(self, text, **options):
        process = subprocess.Popen(["bash", "-e", "-o", "pipefail", "-c", text], cwd=self.folder,
                                   env=self.environment, stdin=subprocess.DEVNULL, text=True,
                                   stderr=subprocess.STDOUT, **options)
        self.addCleanup(stop, process)
        return process

    def start_proxy(self, command):
        """Gives it private switches: `hw`, whose ports from 101 lead to `s1`, `s2` and so on."""
        if reason := missing():
            self.skipTest(reason)
        ovs = self.enterContext(OpenVswitch())
        CachedSwitch(ovs, [ovs] * command.text.count("--software"))
        self.environment["OVS_RUNDIR"] = str(ovs.folder)
        log = self.folder / "proxy.log"
        with log.open("w") as file:
            proxy = self.shell(f"exec {command.text.removesuffix('&')}", stdout=file)
        wait_for(lambda: proxy.poll() is not None or re.search(r"\bready\b", log.read_text()),
                 "the proxy")
        self.assertIsNone(proxy.poll(), f"{command.where}: {log.read_text()}")

    def run_command(self, command):
        for program, *arguments in command.calls:
            if program in ("tcpdump", "tshark", "dot") and not shutil.which(program):
                self.skipTest(f"not installed: {program}")
            if "libdpdk" in arguments and not has_dpdk():
                self.skipTest("not installed: libdpdk-dev")
        process = self.shell(command.text, stdout=subprocess.PIPE)
        printed = process.communicate(timeout=PATIENCE_S)[0]
        story = f"\n{command.where}: {command.text}\n{printed}"
        self.assertEqual(process.returncode, command.status, story)
        self.assertTrue(not command.output or shows(command.output, printed), story)

    def test_the_demo_fits_a_terminal_and_leaves_out_nothing(self):
        demo = subprocess.run(["tools/demo", WEIR], capture_output=True, text=True, check=True)
        sections = demo.stdout.split("\n$ ")[1:]
        self.assertTrue(sections)
        for command, *lines in map(str.splitlines, sections):
            printed = self.shell(command.replace(WEIR, "weir"), stdout=subprocess.PIPE)
            self.assertEqual(" ".join(lines).split(),
                             printed.communicate()[0].replace("HEADERS", "").split())
            self.assertLessEqual(max(map(len, lines)), 80)

    def test_other_output_would_be_noticed(self):
        self.assertTrue(shows(["a", "  ...", "d"], "a\nb\nc\nd\n"))
        for printed in ("a\nb\n", "a\nd\ne\n", "aa\nd\n", "d\n", ""):
            self.assertFalse(shows(["a", "...", "d"], printed), printed)


def running(commands):
    def test(self):
        for command in commands:
            if command.text.endswith("&"):
                self.start_proxy(command)
            else:
                self.run_command(command)
    return test


for page in PAGES:
    if runnable := [command for command in page.commands() if command.runs]:
        setattr(Commands, f"test_{page.path.stem.replace('-', '_')}", running(runnable))

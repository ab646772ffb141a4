"""The progress line, on a pseudo-terminal. No test needs the machine to be fast or slow."""

import os
import pty
import re
import select
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.command import PATIENCE_S, WEIR, CommandTest, weir

EXAMPLES = Path(__file__).parents[3] / "examples"
RULES, NET = EXAMPLES / "edge.rules", EXAMPLES / "campus.net"
QUIET_S = 0.5
LINE = re.compile(rb"\r([a-z][a-z ]*?)(?: \d+%?)? \((\d+) s\)\033\[K\r")
WIPE = b"\r\033[K"
PIPE = object()

# What each command reads from a named pipe, and its arguments.
CALLS = {
    "classify": (RULES, [PIPE, EXAMPLES / "edge.packets"]),
    "lint": (RULES, [PIPE]),
    "diff": (RULES, [PIPE, RULES]),
    "trace": (RULES, [PIPE, EXAMPLES / "edge.pcap"]),
    "exposure": (EXAMPLES / "host.iptables", [PIPE]),
    "search": (RULES, [PIPE, "--port=2"]),
    "bench": (RULES, [PIPE, EXAMPLES / "edge.pcap", "--workload=lookup", "--seconds=0.01"]),
    "net stats": (NET, [PIPE]),
    "net classify": (NET, [PIPE, EXAMPLES / "campus.packets"]),
    "net trace": (NET, [PIPE, EXAMPLES / "campus.packets", "--from=border:isp"]),
    "net verify": (NET, [PIPE]),
    "net diff": (NET, [PIPE, NET]),
    "net probes": (NET, [PIPE]),
    "net localize": (NET, [PIPE, EXAMPLES / "campus.observations"]),
    "net report": (NET, [PIPE]),
    "net labels": (NET, [PIPE]),
    "net compile": (NET, [PIPE, "compiled"]),
    "net bench": (NET, [PIPE, EXAMPLES / "edge.pcap", "--seconds=0.01"]),
    "gen rules": (None, ["--prefixes", PIPE]),
    "gen packets": (RULES, [PIPE, "--count=10"]),
    "gen network": (None, ["--shape=wide-area", "--prefixes", PIPE]),
    "cache plan": (EXAMPLES / "counted.flows", [PIPE, "--capacity=4"]),
}
# A pipe cannot hold these up: two read a folder or the host, and the others wait for sockets.
OTHERS = {"net import", "snapshot", "cache serve", "cache status"}


def read_terminal(terminal):
    """The next text, or none once the command has ended."""
    if not select.select([terminal], [], [], PATIENCE_S)[0]:
        raise TimeoutError("the terminal stayed silent")
    try:
        return os.read(terminal, 65536)
    except OSError:
        return b""


class ProgressTest(CommandTest):
    def start(self, arguments, results_too=False):
        terminal, far_end = pty.openpty()
        process = subprocess.Popen([Path(WEIR).resolve(), *arguments], cwd=self.folder,
                                   stdin=subprocess.DEVNULL, stderr=far_end,
                                   stdout=far_end if results_too else subprocess.DEVNULL)
        os.close(far_end)
        self.addCleanup(os.close, terminal)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process, terminal

    def run_slowly(self, name, results_too=False):
        """The screen of a command whose input comes only after the quiet start."""
        source, arguments = CALLS[name]
        pipe = self.folder / name
        os.mkfifo(pipe)
        process, terminal = self.start(
            name.split() + [pipe if word is PIPE else word for word in arguments], results_too)
        with open(pipe, "wb") as file:  # this returns once the command's clock is running
            time.sleep(QUIET_S)
            file.write(source.read_bytes() if source else b"10.0.0.0/8\n")
        screen = b"".join(iter(lambda: read_terminal(terminal), b""))
        self.assertIn(process.wait(), (0, 1), screen)
        return screen

    def test_every_command_is_listed(self):
        commands = re.findall(r"^  (\S+(?: \S+)?)  ", weir("--help").stdout.decode(), re.MULTILINE)
        self.assertEqual(set(commands), CALLS.keys() | OTHERS)

    def test_every_command_shows_a_line_and_wipes_it(self):
        with ThreadPoolExecutor(len(CALLS)) as pool:
            screens = dict(zip(CALLS, pool.map(self.run_slowly, CALLS)))
        for name, screen in screens.items():
            with self.subTest(name):
                lines = list(LINE.finditer(screen))
                self.assertTrue(lines, screen)
                self.assertTrue(screen[lines[-1].end():].startswith(WIPE), screen)

    def test_results_never_meet_the_line(self):
        for name in ("lint", "net verify"):
            screen = self.run_slowly(name, results_too=True)
            self.assertRegex(screen, LINE)
            text = re.sub(b"(%s)+%s" % (LINE.pattern, re.escape(WIPE)), b"", screen)
            source = CALLS[name][0]
            text = text.replace(b"\r\n", b"\n").replace(bytes(self.folder / name), bytes(source))
            self.assertEqual(text, weir(*name.split(), source).stdout)

    def test_the_clock_runs_through_a_stage_that_reports_nothing(self):
        _, terminal = self.start(["bench", RULES, "--workload=lookup", "--seconds=600"])
        screen = b""
        while len({time for stage, time in LINE.findall(screen) if stage == b"lookup"}) < 2:
            text = read_terminal(terminal)
            self.assertTrue(text, screen)
            screen += text

    def test_a_file_or_pipe_gets_no_line(self):
        done = weir("bench", RULES, "--workload=lookup", "--engine=hybrid", "--seconds=0.7")
        self.assertEqual((done.returncode, done.stderr), (0, b""))

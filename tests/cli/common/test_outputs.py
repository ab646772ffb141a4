"""No command destroys an input, or leaves half a file behind."""

import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

from tests.support.command import WEIR, CommandTest, weir

CAMPUS = Path("examples/campus.net").read_bytes()
WRITERS = [("compile", "-o"), ("report", "--output"), ("probes", "--pcap")]


class Outputs(CommandTest):
    def setUp(self):
        super().setUp()
        self.net = self.file("c.net", CAMPUS)
        self.devices = Path(shutil.copytree("examples/branch", self.folder / "br"))
        self.devices.chmod(0o755)

    def contents(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}

    def refused(self, *arguments, **options):
        before = self.contents()
        done = weir("net", *arguments, **options)
        self.assertEqual(done.returncode, 2, arguments)
        self.assertIn(b"would overwrite", done.stderr)
        self.assertEqual(self.contents(), before)

    def test_an_input_by_any_name(self):
        compiled = self.folder / "c.weir"
        weir("net", "compile", self.net, compiled, check=True)
        for source in self.net, compiled:
            soft, hard = (source.with_name(source.name + end) for end in (".soft", ".hard"))
            soft.symlink_to(source)
            os.link(source, hard)
            for command, option in WRITERS:
                for output in source, soft, hard, f"{self.devices}/../{source.name}":
                    self.refused(command, source, option, output)
                with source.open() as redirected:
                    self.refused(command, "-", option, source, stdin=redirected)
                with source.open("a") as appended:
                    self.refused(command, source, option, "-", stdout=appended)

    def test_the_other_inputs_of_a_report(self):
        packets, policy = self.file("packets", "tcp\n"), self.file("policy", "loops\n")
        self.refused("report", self.net, packets, "-o", packets)
        self.refused("report", self.net, "--policy", policy, "--policy", os.devnull, "-o", policy)

    def test_another_network_in_text(self):
        other = self.file("b.net", "# ours\nnode b\nroute with a mistake\n")
        self.refused("compile", self.net, other)
        self.refused("report", self.net, "-o", other)

    def test_a_file_in_an_imported_folder(self):
        self.refused("import", self.devices, "-o", self.devices / "border.cfg")
        self.refused("import", self.devices, "-o", next((self.devices / "gateway").iterdir()))
        outside = (self.devices / "core.txt").rename(self.folder / "core.txt")
        (self.devices / "core.txt").symlink_to(outside)
        self.refused("import", self.devices, "-o", outside)

    def test_an_old_result_is_replaced(self):
        for _ in range(2):
            weir("net", "import", self.devices, "-o", self.devices / "site.net", check=True)
            for command, option in WRITERS:
                done = weir("net", command, self.net, option, self.folder / command)
                self.assertLess(done.returncode, 2, done.stderr)
        self.assertEqual(list(self.folder.rglob("*.tmp")), [])

    def test_a_signal_in_mid_write_leaves_nothing(self):
        """The limit on a file's size makes the kernel send one at just that moment."""
        def limit():
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

        old = self.file("old", "an old result")
        before = self.contents()
        for command, option in *WRITERS, ("import", "-o"):
            for output in old, self.folder / "new":
                source = self.devices if command == "import" else self.net
                done = subprocess.run([WEIR, "net", command, source, option, output],
                                      capture_output=True, preexec_fn=limit)
                self.assertEqual(done.returncode, -signal.SIGXFSZ, done.stderr)
                self.assertEqual(self.contents(), before)

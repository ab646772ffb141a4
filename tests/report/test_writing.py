"""The command that writes a report."""

from tests.support.command import CommandTest, weir

CAMPUS = "examples/campus.net"


class WritingTest(CommandTest):
    def test_exit_status_says_whether_there_are_findings(self):
        self.assertEqual(weir("net", "report", CAMPUS).returncode, 1)
        clean = weir("net", "report", CAMPUS, "--policy", self.file("policy", "blackholes\n"))
        self.assertEqual((clean.returncode, clean.stderr), (0, b""))
        self.assertTrue(clean.stdout.endswith(b"</html>\n"))

    def test_a_failure_writes_nothing(self):
        page = self.file("page.html", "old")
        for arguments, message in [
            (["--from", "border:nope"], b'no node or port "border:nope"'),
            (["examples/campus.packets"], b"campus.packets:7"),
            (["--no-checks", "--memory-limit", "20k"], b"out of memory"),
        ]:
            for output in (page, "-"):
                done = weir("net", "report", CAMPUS, "--output", output, *arguments)
                self.assertEqual((done.returncode, done.stdout), (2, b""))
                self.assertIn(message, done.stderr)
        self.assertEqual(page.read_text(), "old")

    def test_behaviors_are_counted_unless_the_acls_are_far_too_many(self):
        for size, counted in [("10", True), ("400", False)]:
            made = weir("gen", "network", "--shape", "sites", "--size", size, "--acl-lines", "20")
            done = weir("net", "report", self.file("sites.net", made.stdout.decode()))
            self.assertEqual(done.returncode, 0)
            self.assertEqual(b'"behaviorCount":' in done.stdout, counted)

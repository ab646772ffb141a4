"""Warnings are listed while they are few, and counted when they are many."""

from tests.support.command import CommandTest, weir


def firewall(rules):
    body = "".join(f"-A INPUT {rule} -j DROP\n" for rule in rules)
    return f"*filter\n:INPUT ACCEPT\n{body}COMMIT\n"


class Warnings(CommandTest):
    def warnings(self, rules, packets="tcp\n"):
        done = weir("classify", self.file("rules", rules), self.file("packets", packets))
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stderr.decode().splitlines()

    def test_many_of_one_kind_are_one_line(self):
        unread = [f"-p tcp --dport {port} -m string --string x" for port in range(1, 25001)]
        many, *few = self.warnings(firewall(unread + ["-p udp -m time --timestart 08:00"] * 2))
        self.assertRegex(many, r"rules:3: warning: .* \(the first of 25000 like it\)$")
        self.assertEqual([line.split(":")[2] for line in few], ["25003", "25004"])

    def test_changes_between_packets(self):
        changes = "".join(f"delete_strict tcp,tp_dst={port}\ntcp\n" for port in range(500))
        line, = self.warnings("udp,actions=drop", changes)
        self.assertRegex(line, r"packets:1:1: warning: .* \(the first of 500 like it\)$")

    def test_many_kinds_are_cut_short(self):
        names = [a + b for a in "qxz" for b in "abcdefghijklmnopqrstuvwxyz"]
        lines = self.warnings(firewall(f"-m {name}{end}" for name in names for end in "ab"))
        self.assertEqual(lines[100:], ["weir: warning: and 56 more, of other kinds"])

"""A difference speaks of interfaces by their names."""

import re

from tests.support.command import CommandTest, weir


class NegatedInterfaces(CommandTest):
    def traffic(self, *rules):
        old, new = (self.file(name, f"*filter\n:FORWARD ACCEPT\n{body}COMMIT\n") for name, body in (
            ("old", ""), ("new", "".join(f"-A FORWARD {rule}\n" for rule in rules))))
        text = weir("diff", old, new).stdout.decode().replace(str(self.folder), "")
        self.assertNotIn("0x", text)
        example = re.search(r"example +(.*)", text)[1]
        self.assertEqual(self.classify(new.read_text(), example)[0]["action"], "DROP")
        return re.findall(r"traffic +(.*)\n +(?:old|except)", text)

    def test_one_name_or_prefix(self):
        self.assertEqual(self.traffic("! -i lo -p tcp -j DROP"), ["tcp, in_port not lo"])
        self.assertEqual(self.traffic("! -o eth+ -j DROP"),
                         ["ip, in_port not lo, out_port not eth*"])  # lo forwards nothing

    def test_both_directions(self):
        self.assertEqual(self.traffic("! -i eth0 ! -o docker0 -j DROP"),
                         ["ip, in_port not eth0 or lo, out_port not docker0"])

    def test_several_names(self):
        self.assertEqual(self.traffic("-i lo -j ACCEPT", "! -i eth0 -j DROP"),
                         ["ip, in_port not eth0 or lo"])

"""Lint and diff on lists so long that their overlaps are found through several levels of trees."""

import json

from tests.support.command import CommandTest, weir

COUNT = 10000


class LongListTest(CommandTest):
    def setUp(self):
        super().setUp()
        made = weir("gen", "rules", "--family", "blocklist", "--count", COUNT)
        self.lines = made.stdout.decode().splitlines(keepends=True)

    def results(self, command, *lists):
        done = weir(command, *(self.file(str(i), "".join(lines)) for i, lines in enumerate(lists)),
                    "--json")
        self.assertEqual((done.returncode, done.stderr), (1 if done.stdout else 0, b""))
        return [json.loads(line) for line in done.stdout.splitlines()]

    def test_a_blocklist_is_tidy_and_equals_its_reverse(self):
        self.assertEqual(self.results("lint", self.lines), [])
        self.assertEqual(self.results("diff", self.lines, self.lines[::-1]), [])

    def test_one_other_action_among_many_is_found(self):
        permit = "ip,nw_src=0.0.0.1,actions=output:1\n"
        findings = self.results("lint", self.lines[:5000] + [permit] + self.lines[5000:])
        self.assertEqual({finding["finding"] for finding in findings}, {"conflict"})
        # It meets every rule for a destination, and those have the even numbers.
        self.assertEqual((findings[0]["rule"], findings[0]["by"]), (5001, list(range(2, 17, 2))))
        self.assertEqual([(finding["rule"], finding["by"]) for finding in findings[1:]],
                         [(number, [5001]) for number in range(5003, COUNT + 2, 2)])

    def test_one_missing_host_is_found_in_the_reverse(self):
        shorter = self.lines[:7000] + self.lines[7001:]
        differences = self.results("diff", self.lines, shorter[::-1])
        self.assertEqual([(found["old"], found["new"]) for found in differences], [(7001, None)])

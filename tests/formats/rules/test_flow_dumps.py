"""Flow dumps and ClassBench-ng's OpenFlow lines, without a switch."""

import json
import os
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir

DATA = Path(os.environ.get("WEIR_DATA", "/nonexistent"))

DUMP = """OFPST_FLOW reply (OF1.3) (xid=0x2): flags=[more]
 cookie=0x1, duration=1.5s, table=acl, n_packets=?, n_bytes=?, priority=9,ip actions=drop
 cookie=0x2, duration=1.5s, table=0, reset_counts priority=9,in_port="a-b" actions=goto_table:7
OFPST_FLOW reply (OF1.3) (xid=0x2):
 cookie=0x3, duration=1.5s, table=7, priority=9,ct_state=+est+trk,reg1=0x5 actions=NORMAL
 priority=0 actions=CONTROLLER:65535
"""
PACKETS = 'ip,in_port="a-b",ct_state=est|trk,xreg0=5\narp\n'

UNMODELLED = """ priority=9,tcp,tp_dst=80 actions=conjunction(1,1/2)
 priority=9,conj_id=1 actions=output:1
 priority=8,dl_type=0x894f,nsh_spi=0x1 actions=output:2
 priority=8,dl_type=0x894f,nsh_spi=0x2 actions=output:3
 priority=7,packet_type=(1,0x800),udp,next_year=5 actions=output:4
 priority=0 actions=drop
"""


class FlowDumps(CommandTest):
    def attempt(self, rules, packets, *options):
        done = weir("classify", self.file("rules", rules), self.file("packets", packets), "--json",
                    *options)
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr.decode()

    def test_a_table_is_picked_and_keeps_the_numbers_of_the_file(self):
        for table, numbers in (("0", [2, 4]), ("0x7", [3, None]), ("ACL", [1, None])):
            self.assertEqual(self.numbers(DUMP, PACKETS, "--table", table), numbers)

    def test_table_0_is_the_default_and_the_others_are_named(self):
        answers, warnings = self.attempt(DUMP, PACKETS)
        self.assertEqual([(answer["rule"], answer["line"]) for answer in answers], [(2, 3), (4, 6)])
        self.assertIn("rules:2: warning: only table 0 is taken; --table picks one of the others: "
                      "acl, 7", warnings)
        answers, failure = self.attempt(DUMP, PACKETS, "--table", "8")
        self.assertEqual(answers, [])
        self.assertIn("no flow is in table 8; there are flows in acl, 0, 7", failure)

    def test_a_bad_line_in_another_table_is_not_passed_over(self):
        _, failure = self.attempt(DUMP + " table=3, priority=1,tcp,tp_d\n", PACKETS, "--table", "7")
        self.assertIn('rules:7:26: unknown field "tp_d"', failure)

    def test_what_is_not_modelled_makes_answers_uncertain(self):
        answers, warnings = self.attempt(UNMODELLED, "tcp,tp_dst=80\ndl_type=0x894f\nudp\ntcp")
        self.assertEqual([[each["rule"] for each in (answer, *answer.get("otherwise", []))]
                          for answer in answers], [[1, 6], [3, 4, 6], [5, 6], [6]])
        self.assertEqual([answer.get("uncertain") for answer in answers], [True, True, True, None])
        self.assertIn("rules:1: warning: the conjunction is not modelled", warnings)
        self.assertIn("rules:5: warning: the match on packet_type, next_year is not", warnings)
        answers, failure = self.attempt(UNMODELLED, "tcp", "--strict")
        self.assertEqual(answers, [])
        self.assertIn("rules:1: the conjunction is not modelled", failure)

    def test_a_change_must_be_fully_modelled(self):
        for change, message in (("nsh_si=1,actions=drop", "the field nsh_si is not modelled"),
                                ("ip,actions=conjunction(1,1/2)", "a conjunction is not modelled"),
                                ("table=1,actions=drop", "leave out table=")):
            self.assertIn(message, self.attempt("actions=drop", f"add {change}")[1])

    def test_a_terminal_log_gives_the_same_answers(self):
        colored = DUMP.replace("priority=", "\x1b[95mpriority=\x1b[m\x1b[K")
        paged = colored.replace("\n priority", "\n\x1b[7m--More--\x1b[27m\r\x1b[K priority")
        log = f"\x1b]0;sw\x07root@sw:~# ovs-ofctl dump-flows br0\n{paged}root@sw:~# "
        plain = self.classify("\n" + DUMP, PACKETS, "--table", "0")
        self.assertEqual(self.classify(log.replace("\n", "\r\r\n"), PACKETS, "--table", "0"), plain)


class ClassBenchNg(CommandTest):
    def test_the_first_match_wins(self):
        rules = "nw_proto=6, eth_type=0x800\nin_port=7\nnw_dst=10.0.0.1/32, tp_dst=80\nin_port=7\n"
        packets = "tcp,nw_dst=10.0.0.1,tp_dst=80\nudp,nw_dst=10.0.0.1,tp_dst=80\nin_port=7\nudp"
        self.assertEqual(self.numbers(rules, packets), [1, 3, 2, None])

    @unittest.skipUnless((DATA / "classbench").is_dir(), "WEIR_DATA is not set")
    def test_the_samples_load_whole(self):
        for name in ("of1_12k.rules", "acl1_v6_10k.rules"):
            text = (DATA / "classbench" / name).read_text()
            self.assertEqual(self.numbers(text, "", "--summary", "--strict", "--engine", "linear"),
                             [*range(1, len(text.splitlines()) + 1), None])

    @unittest.skipUnless((DATA / "classbench").is_dir(), "WEIR_DATA is not set")
    def test_the_openflow_sample_agrees_with_a_plain_scan(self):
        lines = (DATA / "classbench/of1_12k.rules").read_text().splitlines()
        rules = [dict(item.split("=") for item in line.split(", ")) for line in lines]

        def number(text):
            return int.from_bytes(bytes(map(int, text.split("/")[0].split("."))), "big")

        def holds(name, wanted, packet):
            if name not in ("nw_src", "nw_dst"):
                return packet.get(name, "0") == wanted
            spare = 32 - int(wanted.split("/")[1])
            return "eth_type" in packet and \
                number(packet.get(name, "0.0.0.0")) >> spare == number(wanted) >> spare

        packets = [{"eth_type": "0x800", **{name: value.split("/")[0]
                                            for name, value in rule.items()}}
                   for rule in rules[::150]]
        expected = [next(index for index, rule in enumerate(rules, 1)
                         if all(holds(*item, packet) for item in rule.items()))
                    for packet in packets]
        text = "\n".join(",".join(map("=".join, packet.items())) for packet in packets)
        self.assertEqual(self.numbers("\n".join(lines), text, "--engine", "tss"), expected)

"""weir classify on text, and the frame that all commands share."""

import codecs
import gzip
import os
import random
import re
import unittest
import zlib
from pathlib import Path

from tests.support.command import CommandTest, engines, weir


class Verdicts(CommandTest):
    def assert_numbers(self, rules, packets, expected):
        for engine in engines():
            numbers = self.numbers("\n".join(rules), "\n".join(packets), "--engine", engine)
            self.assertEqual(numbers, expected, engine)

    def test_the_sample(self):
        done = weir("classify", "examples/edge.rules", "examples/edge.packets")
        rows = [line.split() for line in done.stdout.decode().splitlines()]
        self.assertEqual([row[1] for row in rows], "RULE 3 5 6 7 1 8 - 10".split())
        self.assertEqual(rows[1][2:5], ["output:2", "examples/edge.rules:8",
                                        "tcp,nw_src=203.0.113.9,nw_dst=198.51.100.80,tp_dst=443"])
        self.assertEqual(rows[8][3], "examples/edge.packets:11")

    def test_priority_decides_and_ip_includes_tcp(self):
        self.assert_numbers(
            ["priority=1,nw_src=192.0.2.3,actions=allow",
             "priority=2,ip,nw_src=192.0.2.0/24,actions=deny"],
            ["tcp,nw_src=192.0.2.3", "arp,nw_src=192.0.2.3"], [2, None])

    def test_an_irrelevant_rule_changes_nothing(self):
        packets = ["tcp,tp_dst=80,tcp_flags=+syn", "tcp,tp_dst=80,tcp_flags=psh|ack"]
        self.assert_numbers(
            ["priority=201,tcp,tp_dst=80,tcp_flags=+psh,actions=drop"],
            packets + ["add priority=200,tcp,tcp_flags=+psh,actions=drop"] + packets,
            [None, 1, None, 1])

    def test_numbers_continue_through_replacing_deleting_and_widening(self):
        self.assert_numbers(["priority=1,ip,actions=a", "priority=1,ip,actions=b"], [
            "tcp",
            "add priority=2,tcp,actions=c", "tcp",
            "delete_strict priority=2,ip,nw_proto=6", "tcp",
            "add priority=3,dl_vlan=10,actions=d", "tcp", "tcp,dl_vlan=10",
            "add priority=3,ipv6_dst=2001:db8::/32,actions=e", "ipv6_dst=2001:db8::1", "udp",
        ], [1, 3, 1, 1, 4, 5, 1])

    def test_a_replaced_rule_names_its_new_line(self):
        lines = self.classify("ip,actions=old", "ip\nadd ip,actions=new\nip\n")
        self.assertEqual([(line["rule"], line["action"], Path(line["file"]).name, line["line"])
                          for line in lines], [(1, "old", "rules", 1), (1, "new", "packets", 2)])

    def test_deleting_no_rule_is_a_warning(self):
        done = weir("classify", self.file("rules", "ip,actions=a"), "-", "--json",
                    input=b"delete_strict priority=1,ip\ndelete_strict dl_vlan=1\nip\n")
        self.assertEqual((done.returncode, done.stdout[:9]), (0, b'{"rule":1'))
        self.assertEqual(done.stderr.count(b"warning: no rule has this match and priority"), 2)

    def test_own_fields(self):
        self.assertEqual(self.numbers("tenant=5-9,actions=a", "tenant=4\ntenant=9",
                                      "--field", "tenant:20"), [None, 1])
        rules = "@0.0.0.0/0 0.0.0.0/0 0 : 65535 0 : 65535 0x06/0xFF 0x1000/0x1000"
        trace = "1 2 3 4 6 4096 1\n1 2 3 4 6 0 1\n"
        self.assertEqual(self.numbers(rules, trace), [1, 1])
        self.assertEqual(self.numbers(rules, trace, "--field", "flags:16"), [1, None])

    def test_empty_files(self):
        self.assertEqual(self.numbers("", "tcp"), [None])
        self.assertIn(b"holds no rules", weir("classify", "-", "/dev/null", input=b"").stderr)
        self.assertEqual(self.numbers("actions=a", ""), [])

    def test_summary(self):
        lines = self.classify("tcp,actions=a\nudp,actions=b\nicmp,actions=c",
                              "tcp\ntcp\nicmp\narp\ndelete_strict icmp\nicmp\nadd ip,actions=d\nip",
                              "--summary")
        self.assertEqual([(line["rule"], line["action"], line["packets"]) for line in lines],
                         [(1, "a", 2), (2, "b", 0), (3, None, 1), (4, "d", 1), (None, None, 2)])


class Streams(CommandTest):
    def test_threads_keep_the_order_across_changes(self):
        rng = random.Random(1)
        live = {port: port + 1 for port in range(50)}
        rules = "".join(f"tp_dst={port},actions=\n" for port in live)
        lines, expected, last = [], [], len(live)
        for index in range(60000):
            port = rng.randrange(60)
            if index % 15000 >= 20:
                lines.append(f"tp_dst={port}")
                expected.append(live.get(port))
            elif live.pop(port, None):
                lines.append(f"delete_strict tp_dst={port}")
            else:
                live[port] = last = last + 1
                lines.append(f"add tp_dst={port},actions=")
        for threads in (1, 2, 5):
            self.assertTrue(self.numbers(rules, "\n".join(lines), "--threads", threads) == expected)
        summary = self.classify(rules, "\n".join(lines), "--threads", 3, "--summary")
        self.assertEqual([line["packets"] for line in summary],
                         [expected.count(line["rule"]) for line in summary])

    def test_a_pipe_is_answered_line_by_line(self):
        def plain():
            return str.encode

        def utf16():
            return codecs.getincrementalencoder("utf-16")().encode

        def gzipped():
            stream = zlib.compressobj(wbits=31)
            return lambda text: stream.compress(text.encode()) + stream.flush(zlib.Z_SYNC_FLUSH)

        for make in (plain, utf16, gzipped):
            process, encode = self.start_on_pipe("tcp,actions=a", "--threads", "2"), make()
            for text, expected in [("tcp\n", 1), ("udp\r", None), ("\ntcp\n# more soon\nu", 1),
                                   ("dp\nadd udp,actions=b\n", None), ("udp\n\n", 2)]:
                process.stdin.write(encode(text))
                self.assertEqual(self.next_number(process), expected, make.__name__)

    def test_memory_does_not_grow_with_the_stream(self):
        process = self.start_on_pipe("tcp,actions=a", "--summary")

        def peak_after(megabytes):
            for _ in range(megabytes):
                process.stdin.write(b"tcp,nw_src=192.0.2.1,tp_dst=800\n" * 32768)
            status = Path(f"/proc/{process.pid}/status").read_text()
            return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1])

        early = peak_after(2)
        self.assertLess(peak_after(24) - early, 4096)


class SavedForms(CommandTest):
    RULES = "# Zürich\ntcp,tp_dst=80,actions=café €\n\nudp,actions=b\n"
    PACKETS = "tcp,tp_dst=80\nudp\n"

    def test_each_gives_the_same_result(self):
        forms = {name: lambda text, name=name: text.encode(name)
                 for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")}
        forms.update({
            "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
            "CR": lambda text: text.replace("\n", "\r").encode(),
            "no last line end": lambda text: text.rstrip().encode(),
            "DOS": lambda text: text.encode() + b"\x1a",
            "blanks": lambda text: text.replace("\n", " \t\n\t").replace(",", ",\xa0").encode(),
            "gzipped UTF-16": lambda text: gzip.compress(text.encode("utf-16")),
            "two archives": lambda text: b"".join(
                gzip.compress(part.encode()) for part in (text[:12], text[12:])),
        })
        expected = self.classify(self.RULES, self.PACKETS)
        self.assertEqual([(line["action"], line["line"]) for line in expected],
                         [("café €", 2), ("b", 4)])
        for name, save in forms.items():
            found = self.classify(save(self.RULES), save(self.PACKETS))
            for line in found + expected:
                line.pop("source", None)  # it keeps the blanks and the letter case
            self.assertEqual(found, expected, name)

    def test_a_code_page_may_be_stated(self):
        for encoding, action in (("cp1251", "сеть"), ("cp932", "表示"), ("cp1258", "a")):
            rules = "# filler\n" * 20000 + f"actions={action}"
            found = self.classify(gzip.compress(rules.encode(encoding)), "ip", "--encoding",
                                  encoding)
            self.assertEqual(found[0]["action"], action)
        self.assertEqual(self.classify(b"actions=\xc3\xa9 \xe8", "ip")[0]["action"], "é è")
        rules = self.file("rules", b"actions=a\nactions=\x95")
        for encoding, message in (("cp932", b"rules:2: the text is not in the stated encoding"),
                                  ("runes", b'there is no encoding "runes"')):
            self.assertIn(message, weir("classify", rules, rules, "--encoding", encoding).stderr)

    def test_text_stays_text(self):
        action = 'a"\\\tb\x1b[2J\x7f\x9b\u202e\U0001f30a'
        for encoding in ("utf-8", "utf-16"):
            rules = f"actions={action}".encode(encoding)
            self.assertEqual(self.classify(rules, "ip")[0]["action"], action)
        shown = weir("classify", self.folder / "rules", self.folder / "packets").stdout.decode()
        self.assertIn('a"\\\tb\\x1b[2J\\x7f\\u009b\\u202e\U0001f30a', shown)
        refused = weir("classify", self.file("rules", "tp_dst=\x0e[2J"), "-").stderr
        self.assertIn(b'not "\\x0e[2J"', refused)


class Failures(CommandTest):
    def test_a_bad_rule_gives_no_results(self):
        rules = self.file("rules", "ip,actions=a\ntcp,tp_dst=70000,actions=b")
        done = weir("classify", rules, "-", input=b"ip")
        self.assertEqual((done.returncode, done.stdout, done.stderr.decode()),
                         (2, b"", f"{rules}:2:12: port 70000 is above 65535\n"))

    def test_the_packets_before_a_bad_one_are_answered(self):
        done = weir("classify", self.file("rules", "ip,actions=a"), "-", "--json", "--threads", 2,
                    input=b"ip\n" * 5000 + b"ip,oops\nip\n")
        self.assertEqual((done.returncode, done.stdout.count(b"\n"), done.stderr),
                         (2, 5000, b'(standard input):5001:4: unknown field "oops"\n'))

    def test_a_full_disk(self):
        with open("/dev/full", "wb") as full:
            for arguments in (["classify", "examples/edge.rules", "examples/edge.packets"],
                              ["--version"], ["classify", "--help"]):
                done = weir(*arguments, stdout=full)
                self.assertEqual((done.returncode, done.stderr),
                                 (2, b"weir: cannot write the results: No space left on device\n"))

    def test_bad_usage(self):
        for arguments, message in [
            ("", "Usage: weir COMMAND"),
            ("clasify", 'there is no command "clasify"'),
            ("classify a", "PACKETS is missing"),
            ("classify a b c", '"c" is one argument too many'),
            ("classify - -", "only one file can be standard input"),
            ("classify a b --fast", "there is no option --fast"),
            ("classify a b --json=1", "--json takes no value"),
            ("classify a b --threads", "--threads lacks its value"),
            ("classify a b --threads=0", "--threads is at least 1, not 0"),
            ("classify a b --threads 1k", "--threads is at most 64, not 1k"),
            ("classify a b --threads -1", '--threads takes a whole number, not "-1"'),
            ("classify a b --engine x", 'or linear, not "x"'),
            ("classify a b --field x", "--field: write NAME:BITS"),
            ("classify -- --json b", "--json: No such file or directory"),
        ]:
            done = weir(*arguments.split())
            self.assertEqual((done.returncode, done.stdout), (2, b""), arguments)
            self.assertIn(message, done.stderr.decode())
        done = weir("--version", env={**os.environ, "WEIR_SIMD": "mmx"})
        self.assertEqual(done.returncode, 2)


class Help(unittest.TestCase):
    def test_every_command_has_an_example(self):
        listed = weir("--help").stdout.decode()
        names = re.findall(r"^  (\w+(?: \w+)?)  ", listed, re.MULTILINE)
        self.assertIn("classify", names)
        for name in names:
            done = weir(*name.split(), "--help")
            self.assertEqual((done.returncode, done.stderr), (0, b""), name)
            self.assertIn(f"weir {name} ", done.stdout.decode().split("Example:")[1])
            self.assertIn(f"weir {name} ", weir(name.split()[0], "--help").stdout.decode())
            self.assertEqual(weir("help", *name.split()).stdout, done.stdout)

    def test_version(self):
        self.assertRegex(weir("--version").stdout.decode(), r"^weir \d+\.\d+\.\d+\n$")

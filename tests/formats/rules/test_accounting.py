"""What is read, what makes an answer uncertain, and what is refused by name."""

import json
import shutil
import unittest

from tests.formats.rules.answers import FirewallTest, brief
from tests.formats.rules.test_linux import ACCEPT, listing, port, table
from tests.formats.samples import UNSUPPORTED
from tests.support.command import weir
from tools.testbed.namespaces import Namespace, namespaces_allowed

ADMISSIONS = (
    "# Table `filter' is incompatible, use 'nft' tool.\n",
    "# Table `filter' contains incompatible base-chains, use 'nft' tool to list them.\n",
    "# Warning: iptables-legacy tables present, use iptables-legacy-save to see them\n",
    "# Warning: ip6tables-legacy tables present, use ip6tables-legacy-save to see them\n")


class Cisco(FirewallTest):
    def test_a_word_after_log_may_be_a_condition(self):
        for word in "undetermined-transport", "routing", "dest-option":
            rules = f"ipv6 access-list F\n deny ipv6 any any log {word}\n permit ipv6 any any\n"
            self.check(rules, {"tcp6": "deny? 2"})
            self.check_noted(rules, 2)
        self.check("access-list 1 deny any log Tag_7\n", {"ip": "deny 1"}, "--strict")

    def test_what_show_adds_is_read(self):
        self.check("IP Access List cp [readonly]\n  counters per-entry\n"
                   "  10 permit tcp any any [match 12 packets, 0:00:01 ago]\n"
                   "  20 deny udp any any log (tag = noisy) (3 matches)\n"
                   "  Total rules configured: 2\n  Configured on Ingress: control-plane\n",
                   {"tcp": "permit 3", "udp": "deny 4"}, "--strict")
        self.check_noted("ip access-list A\n permit ip any any (on weekdays)\n", 2)

    def test_hop_by_hop_options_are_a_header(self):
        self.check("ipv6 access-list F\n deny hbh any any\n permit ipv6 any any\n",
                   {"tcp6,ipv6_exthdr=0x40": "deny 2", "tcp6": "permit 3"}, "--strict")

    def test_no_line_cuts_entries_off_in_silence(self):
        for line, noted in ("novelty", 3), ("logging on", 4):
            rules = f"ip access-list A\n deny udp any any\n{line}\n permit ip any any\n"
            self.check(rules, {"tcp": f"unknown? {noted}"})
            self.check_noted(rules, noted)

    def test_an_unknown_command_outside_the_lists_only_gets_a_warning(self):
        rules = "hostname r\nnovelty\naccess-list 1 permit any\n"
        self.assertEqual(self.noted_lines(rules, "--strict"), [2])
        self.check(rules, {"ip": "permit 3"})
        self.assertEqual(self.noted_lines("r#show clock\nSunday\nr#show run\n" + rules), [5])


class Linux(FirewallTest):
    def test_a_dump_that_says_it_is_incomplete_is_uncertain(self):
        for comment in ADMISSIONS:
            for rules, line in ((comment, 1), (comment + table(), 1), (table() + comment, 4),
                                (comment + listing(), 1)):
                self.check(rules, {"tcp": f"unknown? {line}"})
                self.check_noted(rules, line)
        answer, = self.answers(ADMISSIONS[0] + table(), ["tcp"])
        self.assertEqual(list(map(brief, answer["otherwise"])), ["DROP 3"])

    def test_a_flow_dump_that_lacks_its_last_reply_is_uncertain(self):
        start = "NXST_FLOW reply (xid=0x4): flags=[more]\n ip actions=drop\n"
        self.check(start, {"ip": "unknown? 1"})
        self.check_noted(start, 1)
        self.check(start + "NXST_FLOW reply (xid=0x4):\n", {"ip": "drop 2"}, "--strict")

    def test_a_range_that_ends_before_it_starts_holds_no_port(self):
        self.check(table("-p udp -m udp --dport 60000:29 -j ACCEPT",
                         "-p tcp -m tcp ! --dport 60000:29 -j ACCEPT"),
                   {"udp,tp_dst=60000": "DROP 2", "udp,tp_dst=29": "DROP 2", "tcp": "ACCEPT 4"},
                   "--strict")

    def test_accounting_decides_nothing(self):
        self.check(table("-m nfacct --nfacct-name web -j ACCEPT"), {"ip": "ACCEPT 3"}, "--strict")
        self.check(listing([{"xt": {"type": "match", "name": "nfacct"}}, ACCEPT]),
                   {"ip": "accept 3"}, "--strict")

    INSERTED = ("*filter\n:FORWARD ACCEPT [0:0]\n-A FORWARD -p icmp\n-A FORWARD -p tcp -j ACCEPT\n"
                "-A FORWARD -p udp -j ACCEPT\n-I FORWARD 3 -j DROP\n-I FORWARD 2 -p icmp\n"
                "-I FORWARD 4 -p sctp -j ACCEPT\nCOMMIT\n")

    def test_a_position_counts_the_rules_that_decide_nothing(self):
        self.check(self.INSERTED, {"tcp": "ACCEPT 4", "udp": "DROP 6", "sctp": "ACCEPT 8"},
                   "--strict")
        self.check_refused("-P INPUT DROP\n-I INPUT 2 -j ACCEPT\n", ":2:10: expected a position")

    def test_a_table_that_comes_again_replaces_the_first(self):
        rules = table("-p tcp -j ACCEPT") + table("-p udp -j ACCEPT")
        self.check(rules, {"tcp": "DROP 6", "udp": "ACCEPT 7"}, "--strict")
        self.assertEqual(self.noted_lines(rules), [5])
        self.check(table() + "*filter\nCOMMIT\n", {"tcp": "unknown? 2"})

    @unittest.skipUnless(namespaces_allowed() and shutil.which("iptables-restore"),
                         "needs iptables and namespaces")
    def test_the_kernel_takes_such_a_file_alike(self):
        rules, packets = table("-j ACCEPT") + self.INSERTED, ["tcp", "udp", "sctp", "icmp"]
        namespace = Namespace()
        self.addCleanup(namespace.close)
        namespace.run("iptables-restore", str(self.file("restored", rules)))
        saved = namespace.run("iptables-save")
        self.assertEqual(*([answer["action"] for answer in self.answers(text, packets)]
                           for text in (rules, saved)))


class Identity(FirewallTest):
    def differences(self, old, new):
        done = weir("diff", self.file("old", old), self.file("new", new), "--json")
        self.assertIn(done.returncode, (0, 1), done.stderr)
        return len(done.stdout.splitlines())

    def test_counters_ages_and_handles_are_no_part_of_a_rule(self):
        def nft(count, value):
            rule = [port(1), {"counter": {"packets": count, "bytes": count}},
                    {"quota": {"val": value, "val_unit": "mbytes", "used": count,
                               "used_unit": "kbytes"}}, ACCEPT]
            return listing(rule).replace('"handle": 7', f'"handle": {count}')

        for dump in (
                nft,
                lambda count, value: f" cookie={count:#x}, duration={count}.5s, n_packets={count}, "
                                     f"n_bytes={count},idle_age={count},dp_hash={value} actions=1",
                lambda count, value: table(
                    f"[{count}:{count}] -A FORWARD -m limit --limit {value}/s -j ACCEPT",
                    f"-m set --match-set a src -c {count} {count} -j ACCEPT"),
                lambda count, value: f"Extended IP access list A\n {count} permit ip any any "
                                     f"time-range T{value} ({count} matches)\n"):
            self.assertEqual(self.differences(dump(1, 5), dump(90, 5)), 0, dump(1, 5))
            self.assertGreater(self.differences(dump(1, 5), dump(1, 6)), 0, dump(1, 5))


class Refusals(FirewallTest):
    def test_a_format_that_is_not_read_is_named_with_what_to_save(self):
        for text, name, advice in UNSUPPORTED:
            self.check_refused(text, name)
            self.check_refused(text, advice)

    def test_a_session_may_show_routes_before_its_lists(self):
        self.check("r#show ip route\nCodes: L - local\nr#show run\naccess-list 1 permit any\n",
                   {"ip": "permit 4"}, "--strict")

    def test_lint_says_that_a_file_has_no_rules(self):
        done = weir("lint", self.file("empty", "# nothing\n"))
        self.assertEqual((done.returncode, done.stdout), (0, b"No rules were found.\n"))

    def test_a_huge_line_of_json_is_refused_unparsed(self):
        rules = json.dumps({"nftables": []})[:-2].encode() + b"{}," * ((1 << 28) // 3)
        done = weir("lint", "-", input=rules)
        self.assertEqual(done.returncode, 2)
        self.assertIn(b"the line is longer than 268435456 bytes", done.stderr)

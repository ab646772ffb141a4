"""`weir net verify`, `diff`, `probes` and `localize`, as a user runs them."""

import json
import select
import subprocess
import unittest
from pathlib import Path

from tests.support.command import PATIENCE_S, WEIR, CommandTest, weir

CAMPUS = "examples/campus.net"
POLICY = "examples/campus.policy"
FIX = ("route 10.0.0.0/8 drop", "route 2001:db8::/32 drop", "route 10.0.0.1/32 up")


def ladder(rungs):
    """Two ways between each node and the next; the last has no route for half of IPv6."""
    lines = [f"node n{rungs}\nroute ::/1 local"]
    for i in range(rungs):
        lines += [f"node n{i}\nroute ::/0 a b", f"link n{i} a n{i + 1} c\nlink n{i} b n{i + 1} d"]
    return "\n".join(lines) + "\n"


class Questions(CommandTest):
    def lines(self, status, *arguments, **options):
        done = weir("net", *arguments, "--json", **options)
        self.assertEqual((done.returncode, done.stderr), (status, b""))
        return [json.loads(line) for line in done.stdout.splitlines()]

    def text(self, status, *arguments):
        done = weir("net", *arguments)
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout.decode()

    def ends(self, network, finding):
        trace, = self.lines(0, "trace", network, "-", "--from", finding["from"],
                            input=finding["packet"].encode())
        return sorted((end["fate"], end["node"]) for end in trace["ends"])

    def assert_refused(self, message, *arguments, **options):
        done = weir("net", *arguments, **options)
        self.assertEqual((done.returncode, done.stdout), (2, b""))
        self.assertIn(message, done.stderr.decode())

    def edited(self, old, new):
        text = Path(CAMPUS).read_text()
        self.assertIn(old, text)
        return self.file("edited.net", text.replace(old, new, 1))


class Verify(Questions):
    def test_a_loop_has_an_example_that_trace_reproduces_and_its_lines(self):
        loop, = self.lines(1, "verify", CAMPUS, "--loops")
        self.assertEqual((loop["check"], loop["nodes"]), ("loops", ["border", "core2"]))
        self.assertIn(("loop", "border"), self.ends(CAMPUS, loop))
        source = Path(CAMPUS).read_text().splitlines()
        self.assertEqual(
            [source[hop["route"]["line"] - 1] for hop in loop["paths"][0]["hops"][:-1]],
            ["route 10.0.0.0/8 down1 down2", "route 0.0.0.0/0 up"])

    def test_the_example_policy_passes_once_the_slip_is_mended(self):
        report = self.text(1, "verify", CAMPUS, "--policy", POLICY)
        self.assertIn("policy:  loops  (examples/campus.policy:3)", report)
        mended = self.edited("node core2\n", "node core2\n" + "\n".join(FIX) + "\n")
        self.assertEqual(self.text(0, "verify", mended, "--policy", POLICY), "0 violations\n")

    def test_checks_from_options(self):
        web = ("--from", "border:isp", "--to", "servers:rack", "--match", "tcp,nw_dst=10.2.0.80")
        leak, = self.lines(1, "verify", CAMPUS, "--isolate", *web)
        self.assertEqual(self.ends(CAMPUS, leak), [("exited", "servers")])
        self.assertEqual(self.lines(0, "verify", CAMPUS, "--isolate", *web, "--except",
                                    "tcp,tp_dst=443"), [])
        blocked = self.lines(1, "verify", CAMPUS, "--reach", *web)
        self.assertEqual([found["fate"] for found in blocked], ["denied-in", "denied-out"])
        bypass, = self.lines(1, "verify", CAMPUS, "--waypoint", "--via", "core1", *web)
        self.assertEqual([hop["node"] for hop in bypass["paths"][0]["hops"]],
                         ["border", "core2", "servers"])

    def test_equal_cost_paths_that_disagree(self):
        network = self.edited("route 10.1.0.0/16 office", "route 10.1.0.0/16 drop")
        forks = self.lines(1, "verify", network, "--multipath")
        self.assertEqual([fork["from"] for fork in forks], ["border", "servers"])
        self.assertEqual([path["fate"] for path in forks[0]["paths"]], ["dropped", "exited"])
        self.assertEqual(forks[0]["matches"], ["ip,nw_dst=10.1.0.0/16"])

    def test_a_billion_paths_are_no_trouble(self):
        hole, = self.lines(1, "verify", self.file("ladder.net", ladder(30)), "--from", "n0")
        self.assertEqual((hole["check"], hole["nodes"], hole["matches"]),
                         ("blackholes", ["n30"], ["ipv6,ipv6_dst=8000::/1"]))
        self.assertEqual(len(hole["paths"][0]["hops"]), 31)

    def test_each_change_on_a_pipe_is_answered_at_once(self):
        process = subprocess.Popen([WEIR, "net", "verify", CAMPUS, "--changes", "-", "--json"],
                                   stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)

        def news(change):
            process.stdin.write(change.encode())
            self.assertTrue(select.select([process.stdout], [], [], PATIENCE_S)[0])
            found = json.loads(process.stdout.readline())
            return found["trend"], found.get("change", {}).get("line"), found["matches"]

        self.assertEqual(news("")[:2], ("new", None))
        self.assertEqual(news("add core2 route 10.9.0.0/16 drop\n"),
                         ("shrunk", 1, ["ip,nw_dst=10.9.0.0/16"]))
        harmless = "add border route 192.0.2.0/24 isp\n"
        self.assertEqual(news(harmless + "delete core2 route 10.9.0.0/16\n"),
                         ("grown", 3, ["ip,nw_dst=10.9.0.0/16"]))

    def test_a_violation_between_two_changes_counts(self):
        network = self.file("ladder.net", ladder(1).replace("::/1", "::/0"))
        changes = self.file("changes", "delete n1 route ::/0\nadd n1 route ::/0 local\n")
        report = self.text(1, "verify", network, "--changes", changes)
        self.assertIn("new: blackholes: from n0: no-route at n1", report)
        self.assertIn("resolved: blackholes", report)
        self.assertTrue(report.endswith("0 violations after the last change\n"))

    def test_a_finding_that_rests_on_a_doubt_says_so(self):
        seen = self.file("seen", "ip,nw_dst=10.1.0.1 from core2 lost\n")
        for match, uncertain in (("ip", True), ("udp", False)):
            doubted = self.edited("node core2\n", f'node core2\ndoubt "policy routing" {match}\n'
                                  "route 10.9.0.0/16 drop\n")
            for command in (("verify", doubted, "--loops", "--except", "udp"),
                            ("diff", CAMPUS, doubted, "--except", "udp"),
                            ("localize", doubted, seen)):
                done = weir("net", *command, "--json")
                self.assertIn(b"is not fully modelled", done.stderr)
                finding = json.loads(done.stdout.splitlines()[0])
                self.assertEqual(finding.get("new", finding)["uncertain"], uncertain)
                self.assertEqual("uncertain" in self.text(1, *command), uncertain)
                self.assert_refused("policy routing, and --strict", *command, "--strict")

    def test_bad_policies_and_options(self):
        for policy, message in [
                ("loops\nrech to office", "policy:2:1: expected `loops`"),
                ("reach from office:deks", "policy:1:12: node office has no port deks"),
                ("reach to nowhere", "policy:1:10: there is no node nowhere"),
                ("reach to core1:up", "no path can end at core1:up"),
                ("reach match tcp,tp_dst=70000", "policy:1:24:"),
                ("reach match from office", "a match is missing"),
                ("waypoint to office", "waypoint needs `via`"),
                ("loops to office", "loops takes no `to`"),
                ("# nothing\n", "the policy has no check")]:
            self.assert_refused(message, "verify", CAMPUS, "--policy", self.file("policy", policy))
        self.assert_refused("--to needs", "verify", CAMPUS, "--to", "office")
        self.assert_refused("do not apply", "verify", CAMPUS, "--policy", POLICY, "--from", "core1")
        self.assert_refused("standard input", "verify", "-", "--changes", "-", input=b"")

    def test_a_question_past_its_budget_gives_no_answer(self):
        for command in (("verify", CAMPUS), ("diff", CAMPUS, CAMPUS), ("probes", CAMPUS),
                        ("localize", CAMPUS, "examples/campus.observations")):
            self.assert_refused("no answer: the question ran out of memory, with a budget of 30000",
                                *command, "--memory-limit", "30k")


class Diff(Questions):
    def test_a_network_equals_its_compiled_form(self):
        compiled = self.folder / "campus.weir"
        self.assertEqual(weir("net", "compile", CAMPUS, compiled).returncode, 0)
        self.assertEqual(self.text(0, "diff", CAMPUS, compiled), "0 differences\n")

    def test_another_fate(self):
        edited = self.edited("tp_dst=23", "tp_dst=23-24")
        shifts = self.lines(1, "diff", CAMPUS, edited)
        self.assertEqual({(shift["from"], *shift["new"]["fates"]) for shift in shifts},
                         {("border:isp", "denied-in")})
        for shift in shifts:
            self.assertIn("tp_dst=24", shift["packet"])
            self.assertEqual(self.ends(edited, shift), [("denied-in", "border")])
            self.assertNotEqual(self.ends(CAMPUS, shift), [("denied-in", "border")])
        self.assertEqual(self.lines(0, "diff", CAMPUS, edited, "--within", "tcp,tp_dst=24"), [])

    def test_another_path(self):
        edited = self.edited("route 2001:db8::/32 down1 down2",
                             "route 2001:db8::/32 down1 down2\nroute 10.1.0.0/16 down1")
        shift, = self.lines(1, "diff", CAMPUS, edited)
        self.assertEqual((shift["difference"], shift["from"], shift["matches"]),
                         ("path", "border", ["ip,nw_dst=10.1.0.0/16"]))
        self.assertEqual(self.lines(0, "diff", CAMPUS, edited, "--fates"), [])
        self.assertEqual(self.lines(0, "diff", CAMPUS, edited, "--from", "servers"), [])

    def test_a_new_node_and_a_new_field(self):
        old = self.file("old.net", "node a\nroute 0.0.0.0/0 out\n")
        new = self.file("new.net", "node a\nroute 0.0.0.0/0 out\nlink a out b in\n"
                        "node b\nroute 0.0.0.0/0 local\nfilter in in f\n"
                        "acl f permit dl_src=02:00:00:00:00:01\n")
        shifts = self.lines(1, "diff", old, new, "--from", "a")
        self.assertEqual([shift["new"]["fates"] for shift in shifts],
                         [["delivered"], ["denied-in"]])
        self.assertEqual(self.ends(new, shifts[0]), [("delivered", "b")])
        self.assertIn("old: no such node", self.text(1, "diff", old, new, "--from", "b"))


class Probes(Questions):
    def test_text_and_capture_hold_the_same_packets(self):
        capture = self.folder / "probes.pcap"
        entry = ("--from", "border:isp")
        text = self.file("probes", self.text(0, "probes", CAMPUS, *entry, "--pcap", capture))
        traces = self.lines(0, "trace", CAMPUS, text, *entry)
        self.assertEqual(self.lines(0, "trace", CAMPUS, capture, *entry), traces)
        self.assertEqual([[end["fate"] for end in trace["ends"]] for trace in traces],
                         [[end["fate"] for end in probe["ends"]]
                          for probe in self.lines(0, "probes", CAMPUS, *entry)])
        self.assertTrue(capture.read_bytes().endswith(b"weir probe %09d" % len(traces)))

    def test_what_probes_expect_is_no_deviation(self):
        lines = self.text(0, "probes", CAMPUS).splitlines()
        expected = self.file("expected", "\n".join(line.replace("#", "", 1) for line in lines))
        self.assertEqual(self.text(0, "localize", CAMPUS, expected),
                         f"Deviations from the model: 0 of {len(lines)} observations\n")


class Localize(Questions):
    def explanations(self, observations, *options):
        lines = self.lines(1, "localize", CAMPUS, observations, *options)
        return [(line["rank"], *((part["kind"], part["node"]) for part in line["suspects"]))
                for line in lines if "rank" in line]

    def test_the_example(self):
        found = self.explanations("examples/campus.observations")
        self.assertEqual(found[0], (1, ("route", "core1")))
        self.assertEqual(found[1][0], 2)

    def test_two_faults(self):
        observations = self.file("seen", "ip,nw_dst=10.0.0.1 from border lost border\n"
                                 "ip,nw_dst=10.1.0.1 from office exited office:unheard-of\n")
        self.assertIn((1, ("route", "border"), ("route", "office")),
                      self.explanations(observations))
        done = weir("net", "localize", CAMPUS, observations, "--max-faults", "1")
        self.assertEqual(done.returncode, 1)
        self.assertIn(b"it takes more than 1 fault", done.stderr)

    def test_a_packet_that_took_two_faults_blames_the_first(self):
        observations = self.file("seen", "tcp,nw_dst=10.2.0.1,tp_dst=23 from border:isp "
                                 "exited servers:rack")
        self.assertEqual(self.explanations(observations),
                         [(1, ("acl", "border")), (1, ("node", "border"))])

    def test_bad_observations(self):
        for line, message in [("ip lost", "seen:1:4: unexpected 'lost'"),
                              ("ip", "`from` and a node are missing"),
                              ("ip from border", "where the packet was seen, or how it ended"),
                              ("ip from border seen core9 lost", "there is no node core9"),
                              ("ip from border exited", "a node is missing"),
                              ("ip from border lost core1 seen core2", "unexpected 'seen'"),
                              ("ip,nw_dst=10.0.0.0/8 from border lost", "seen:1:"),
                              ("", "there is no observation")]:
            self.assert_refused(message, "localize", CAMPUS, self.file("seen", line))


if __name__ == "__main__":
    unittest.main()

"""`weir net verify` and `diff` where nodes rewrite headers, and where something is not known."""

import json
import os
from pathlib import Path

from tests.support.command import CommandTest, weir

SITE = """\
node gw
route 0.0.0.0/0 wan
route 10.0.0.0/24 lan
nat in destination 10.0.0.5 port 8080 from wan if tcp,nw_dst=192.0.2.1,tp_dst=80
nat out source 192.0.2.1 from lan to wan
acl outside permit tcp,nw_dst=192.0.2.1
filter wan in outside
node web
route 10.0.0.5 local
route 0.0.0.0/0 eth0
link gw lan web eth0
"""
PUBLISHED = ("--from", "gw:wan", "--to", "web:local",
             "--match", "tcp,nw_src=198.51.100.0/24,nw_dst=192.0.2.1,tp_dst=80")
PLAIN = "node a\nroute 0.0.0.0/0 out\nroute 10.0.0.0/8 in\nnode b\nroute 10.0.0.0/8 local\n" \
        "link a in b up\n"


class NetworkTest(CommandTest):
    def ask(self, status, *arguments):
        done = weir("net", *arguments, "--json")
        self.assertEqual(done.returncode, status, done.stderr + done.stdout)
        return [json.loads(line) for line in done.stdout.splitlines()]


class Rewrites(NetworkTest):
    def test_a_published_port_is_not_isolated_and_its_example_can_be_traced(self):
        site = self.file("site.net", SITE)
        (found,) = self.ask(1, "verify", site, "--isolate", "--from", "gw:wan", "--to", "web")
        self.assertEqual(found["matches"], ["tcp,nw_dst=192.0.2.1,tp_dst=80"])
        self.assertFalse(found["uncertain"])
        (trace,) = self.ask(0, "trace", site, self.file("p", found["packet"]), "--from", "gw:wan")
        self.assertEqual(trace["paths"], found["paths"])
        self.assertIn("10.0.0.5", json.dumps(found["paths"][0]["hops"][0]))

    def test_a_dropped_reply_fails_only_the_connection(self):
        self.ask(0, "verify", self.file("site.net", SITE), "--reach", "--connection", *PUBLISHED)
        mute = self.file("mute.net", SITE + "route 198.51.100.128/25 drop\n")
        self.ask(0, "verify", mute, "--reach", *PUBLISHED)
        (found,) = self.ask(1, "verify", mute, "--reach", "--connection", *PUBLISHED)
        self.assertEqual((found["fate"], found["nodes"], found["of_reply"]),
                         ("dropped", ["web"], True))
        self.assertEqual(found["matches"],
                         ["tcp,nw_src=198.51.100.128/25,nw_dst=192.0.2.1,tp_dst=80"])
        policy = self.file("policy", "isolate connection from gw:wan to web "
                                     "match ip,nw_src=198.51.100.128/25\n")
        self.ask(0, "verify", mute, "--policy", policy)
        self.ask(1, "verify", self.folder / "site.net", "--policy", policy)

    def test_replies_are_followed_without_pipelines_too(self):
        question = ("--reach", "--connection", "--from", "a:out", "--to", "b",
                    "--match", "tcp,nw_src=192.0.2.0/24,nw_dst=10.0.0.1")
        (found,) = self.ask(1, "verify", self.file("a.net", PLAIN), *question)
        self.assertEqual((found["fate"], found["of_reply"]), ("no-route", True))
        self.ask(0, "verify", self.file("b.net", PLAIN + "route 0.0.0.0/0 up\n"), *question)

    def test_changes_are_checked_through_the_translation(self):
        changes = self.file("changes", "add gw route 10.0.0.5 drop\ndelete gw route 10.0.0.5\n")
        lines = self.ask(1, "verify", self.file("site.net", SITE), "--reach", *PUBLISHED,
                         "--changes", changes)
        self.assertEqual([line["trend"] for line in lines], ["new", "resolved"])

    def test_another_header_on_arrival_is_another_fate(self):
        site = self.file("site.net", SITE)
        self.ask(0, "diff", site, site)
        moved = self.file("moved.net", SITE.replace("port 8080", "port 8081"))
        (found,) = self.ask(1, "diff", site, moved, "--fates")
        self.assertEqual((found["from"], found["matches"]),
                         ("gw:wan", ["tcp,nw_dst=192.0.2.1,tp_dst=80"]))
        self.assertIn(b"with other headers", weir("net", "diff", site, moved).stdout)

    def test_a_large_pool_differs_only_if_it_changes(self):
        def pool(last):
            return self.file(last, SITE.replace("source 192.0.2.1", f"source 100.64.0.1-{last}"))
        self.ask(0, "diff", pool("100.64.200.9"), pool("100.64.200.9"))
        self.ask(1, "diff", pool("100.64.200.9"), pool("100.64.200.10"))


class Doubts(NetworkTest):
    DOUBT = 'doubt "policy routing" tcp,tp_dst=25\n'

    def test_a_check_is_not_proved_for_the_packets_that_meet_a_doubt(self):
        for text, entry in ((PLAIN, "a:out"), (SITE, "gw")):
            network = self.file("doubted.net", text + self.DOUBT)
            question = ("verify", network, "--loops", "--from", entry, "--match",
                        "ip,nw_dst=10.0.0.5")
            (found,) = self.ask(1, *question)
            self.assertEqual((found["uncertain"], found["fate"], found["matches"]),
                             (True, "unknown", ["tcp,nw_dst=10.0.0.5,tp_dst=25"]))
            self.assertEqual([doubt["line"] for doubt in found["doubts"]], [text.count("\n") + 1])
            self.ask(0, *question, "--except", "tcp,tp_dst=25")

    def test_a_new_doubt_is_a_difference_and_the_same_one_is_none(self):
        for text, entry in ((PLAIN, "a"), (SITE, "gw")):
            old, new = self.file("old.net", text), self.file("new.net", text + self.DOUBT)
            for scope in ((), ("--from", entry)):
                found = self.ask(1, "diff", old, new, "--fates", *scope)
                self.assertTrue(all(each["uncertain"] for each in found))
                self.ask(0, "diff", old, new, "--within", "tcp,tp_dst=25",
                         "--within", "tcp,nw_dst=192.0.2.1", *scope)
                self.ask(0, "diff", new, self.file("same.net", "# moved\n" + new.read_text()),
                         *scope)


class Probes(NetworkTest):
    def test_probes_use_the_lines_behind_a_translation(self):
        site = self.file("site.net", SITE)
        probes = self.ask(0, "probes", site, "--from", "gw:wan")
        packets = self.file("packets", "".join(f"{probe['packet']}\n" for probe in probes))
        hops = [hop for trace in self.ask(0, "trace", site, packets, "--from", "gw:wan")
                for path in trace["paths"] for hop in path["hops"]]
        self.assertEqual({hop["route"]["line"] for hop in hops if "route" in hop}, {2, 3, 9})
        self.assertEqual({hop["in_filter"]["permit"] for hop in hops if "in_filter" in hop},
                         {True, False})


class Localize(NetworkTest):
    def test_a_fault_behind_a_translation_is_found(self):
        site = self.file("site.net", SITE)
        packet = "tcp,nw_src=198.51.100.1,nw_dst=192.0.2.1,tp_dst=80 from gw:wan"
        self.ask(0, "localize", site, self.file("seen", f"{packet} seen gw delivered web\n"))
        for end, lines in (("lost web", {9}), ("lost", {3, 4, 6, 9})):
            found = self.ask(1, "localize", site, self.file("seen", f"{packet} {end}\n"))
            suspects = [each for line in found for each in line.get("suspects", ())]
            self.assertEqual({each["line"] for each in suspects
                              if each["kind"] in ("route", "acl")}, lines)


class Hosts(NetworkTest):
    PUBLISHED = "tcp,nw_src=198.51.100.0/24,nw_dst=203.0.113.2,tp_dst=5432"

    def docker(self, name="docker.net", **edits):
        """The saved host as a network, after each edit of the text of one of its files."""
        saved = Path(os.environ.get("WEIR_DATA", "")) / "hosts/docker"
        if not saved.exists():
            self.skipTest("WEIR_DATA lacks the hosts")
        host = self.folder / f"{name}.saved" / "docker"
        host.mkdir(parents=True)
        for file in saved.iterdir():
            (host / file.name).write_text(edits.get(file.name, str)(file.read_text()))
        done = weir("net", "import", host.parent, "-o", self.folder / name)
        self.assertEqual(done.returncode, 0, done.stderr)
        return self.folder / name

    def test_a_published_port_is_a_violation(self):
        for options in ((), ("--connection",)):
            (found,) = self.ask(1, "verify", self.docker(f"{len(options)}.net"), "--isolate",
                                "--from", "docker:eth0", "--match", self.PUBLISHED, *options)
            self.assertEqual((found["uncertain"], found["matches"]), (False, [self.PUBLISHED]))
            self.assertIn("172.17.0.2", json.dumps(found["outcomes"]))

    def test_what_the_host_sends_connects_through_its_own_masquerading(self):
        self.ask(0, "verify", self.docker(), "--reach", "--connection", "--from", "docker",
                 "--match", "tcp,nw_src=172.17.0.1,nw_dst=198.51.100.1,tp_dst=80,tcp_flags=syn")

    def test_a_new_translation_is_a_difference(self):
        old = self.docker()
        rule = "-A DOCKER -p tcp --dport 81 -j DNAT --to-destination 172.17.0.3:80\n"
        anchor = "-A DOCKER ! -i docker0 -p tcp -m tcp --dport 8080"
        new = self.docker("new.net", fw=lambda text: text.replace(anchor, rule + anchor))
        found = self.ask(1, "diff", old, new, "--from", "docker:eth0", "--match", "ip")
        self.assertTrue(all("tp_dst=81" in match for each in found for match in each["matches"]))
        self.ask(0, "diff", old, new, "--match", "ip", "--within", "tcp,tp_dst=81")

    def test_a_blackhole_rule_is_a_difference(self):
        rule = {"priority": 100, "src": "all", "iif": "docker0", "action": "blackhole"}
        new = self.docker("new.net", rule=lambda text: json.dumps(
            sorted([*json.loads(text), rule], key=lambda each: each["priority"])))
        found = self.ask(1, "diff", self.docker(), new, "--match", "ip")
        self.assertEqual({(each["from"], *each["new"]["fates"]) for each in found},
                         {("docker:docker0", "dropped"), ("docker:veth1", "dropped")})

    def test_a_rate_limit_is_uncertain_only_where_it_decides(self):
        rule = "-A DOCKER-USER -p tcp --dport 5432 -m limit --limit 5/sec -j DROP\n"
        anchor = "-A DOCKER-USER -j RETURN"
        new = self.docker("new.net", fw=lambda text: text.replace(anchor, rule + anchor))
        scope = ("--from", "docker:eth0", "--match", self.PUBLISHED)
        for question in (("verify", new, "--reach"), ("diff", self.docker(), new)):
            (found,) = self.ask(1, *question, *scope)
            self.assertEqual((found["uncertain"], found["matches"]), (True, [self.PUBLISHED]))
        self.ask(0, "verify", new, "--loops", *scope)
        self.ask(0, "diff", new, new)
        (found,) = self.ask(1, "verify", new, "--reach", *scope, "--assume", "quiet")
        self.assertFalse(found["uncertain"])

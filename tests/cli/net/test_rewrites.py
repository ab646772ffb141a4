"""`weir net verify` and `diff` where nodes rewrite headers, and where something is not known."""

import json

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

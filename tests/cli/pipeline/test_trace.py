"""What `weir trace` prints."""

import json

from tests.support.command import CommandTest, weir

FLOWS = """\
actions=load:1->reg0[],resubmit(,1)
table=1,reg0=1 actions=resubmit(,2),mod_dl_dst:00:00:00:00:00:07,output:3
table=2,tcp actions=mod_tp_dst:8080,output:2
"""


class Trace(CommandTest):
    def trace(self, flows, packet, *options):
        done = weir("trace", self.file("flows", flows), self.file("packets", packet), *options)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return done.stdout.decode()

    def test_the_verdict_comes_first_and_tables_nest(self):
        self.assertEqual(self.trace(FLOWS, "tcp,tp_dst=80"), """\
packet 1: tcp,tp_dst=80
=> output to port 2 at flows:3
   with tp_dst=8080
=> output to port 3 at flows:2
   with tp_dst=8080, dl_dst=00:00:00:00:00:07
  (2 constant steps)
    table 2  flows:3  tcp actions=mod_tp_dst:8080,output:2
      sets tp_dst=8080
      -> output to port 2
  back in table 1  flows:2
    sets dl_dst=00:00:00:00:00:07
    -> output to port 3
""")

    def test_all_shows_constant_steps(self):
        self.assertIn("flows:1  actions=load:1->reg0[],resubmit(,1)\n    sets reg0=0x1\n",
                      self.trace(FLOWS, "tcp", "--all"))

    def test_a_miss_is_named(self):
        self.assertIn("=> dropped: nothing matches in table 4\n",
                      self.trace("actions=goto_table:4", "tcp"))

    def test_lines_fit_100_columns(self):
        flows = "".join(f"table={table},ip actions=resubmit(,{table + 1}),note:{'00.' * 90}00,2\n"
                        for table in range(40))
        for options in ((), ("--all",)):
            self.assertLessEqual(max(map(len, self.trace(flows, "ip", *options).splitlines())), 100)

    def test_outcomes_keep_headers_that_no_rule_names(self):
        packet = "udp6,dl_vlan=5,ipv6_src=fd00::1,tp_src=7,ip_dscp=3,nw_ttl=4"
        outcome, = json.loads(self.trace("actions=2", packet, "--json"))["outcomes"]
        self.assertEqual(outcome, {"fate": "output", "port": "2", "packet": packet, "always": True})

    def test_an_empty_file_gets_a_warning(self):
        self.assertIn(b"holds no rules", weir("trace", self.file("flows", ""), "/dev/null").stderr)

    def test_bad_options(self):
        for options in (("--ct-next", "old"), ("--assume", "calm"), ("--start", "9"),
                        ("--with", "examples/gateway.flows"), ("--in-port", "1,2")):
            done = weir("trace", "examples/gateway.flows", "examples/gateway.packets", *options)
            self.assertEqual((done.returncode, done.stdout), (2, b""), options)

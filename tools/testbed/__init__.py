"""Real switches for the cache's tests, benchmarks and demo, without root or a kernel module.

    waiting    waiting for a condition
    ovs        private Open vSwitch daemons and their bridges
    ovn        a private OVN, which programs such a switch
    frames     building frames, and ports that carry them
    messages   the few OpenFlow 1.3 messages that ovs-ofctl cannot send or show
    client     an OpenFlow connection
    relay      a connection that can be cut
    proxy      running `weir cache serve`
    switch     a plain switch and a cached one, behind one interface
    traffic    frames in, frames out
    namespaces Linux routers in network namespaces (these do need root)

`python3 -m tools.testbed` keeps a set of switches open for trying things by hand.
"""

"""tcp: and ssl: in both directions, on loopback, with certificates checked by each side."""

import socket
import ssl
import unittest
from pathlib import Path

from tests.proxy.bed import CAPACITY, Bed, host, host_flows
from tools.testbed.client import Client
from tools.testbed.frames import frame
from tools.testbed.messages import apply, flow_mod, output
from tools.testbed.ovs import CommandError, missing
from tools.testbed.waiting import PATIENCE, dial, free_port, is_listening, wait_for


def listening_addresses(port):
    """As the kernel writes them."""
    tables = [path for path in map(Path, ("/proc/net/tcp", "/proc/net/tcp6")) if path.exists()]
    rows = (line.split() for table in tables for line in table.read_text().splitlines())
    return {row[1].split(":")[0] for row in rows
            if row[1].endswith(f":{port:04X}") and row[3] == "0A"}


class Transport(Bed):
    def offer_hardware(self, scheme):
        """Makes the hardware switch listen on loopback; returns its target."""
        port = free_port()
        self.ovs.vsctl("set-controller", self.cached.edge.name, f"p{scheme}:{port}:127.0.0.1")
        self.addCleanup(self.ovs.vsctl, "del-controller", self.cached.edge.name)
        wait_for(lambda: is_listening(port), "the hardware switch to listen")
        return f"{scheme}:127.0.0.1:{port}"

    def listen(self):
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(PATIENCE)
        return listener, listener.getsockname()[1]

    def accept(self, listener):
        stream = self.enterContext(listener.accept()[0])
        stream.settimeout(PATIENCE)
        return stream

    def check_client(self, target, *options):
        flows = host_flows(2 * CAPACITY)
        self.ovs.ofctl(*options, "add-flows", target, "-", text="\n".join(flows))
        self.plain.add_flows(flows)
        self.same_frames([(1, frame(dst=host(n))) for n in range(len(flows))])
        self.same_counters()
        self.assertEqual(self.ovs.ofctl(*options, "dump-flows", target).count("n_packets=1,"),
                         len(flows))

    def check_controller(self, stream):
        rules = [flow_mod({"eth_dst": n}, apply(output(2))) for n in range(2000)]
        with Client(stream) as controller:
            controller.commit(rules)
        self.reference.client.commit(rules)
        self.assertEqual(self.same_ports([(1, frame(eth_dst=1999))]), [2])


class Tcp(Transport):
    def test_switch_client_and_controller(self):
        listener, controller = self.listen()
        port = free_port()
        self.serve("--listen", f"ptcp:{port}", "--controller", f"tcp:127.0.0.1:{controller}",
                   hardware=self.offer_hardware("tcp"))
        self.assertEqual(listening_addresses(port), {"0100007F"}, "not bound to loopback alone")
        self.check_client(f"tcp:127.0.0.1:{port}")
        self.check_controller(self.accept(listener))


@unittest.skipIf(missing("openssl"), missing("openssl"))
class Tls(Transport):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.certify("authority")
        cls.certify("stranger")
        for name in "weir", "peer":
            cls.certify(name, "-CA", cls.pem("authority"), "-CAkey", cls.key("authority"),
                        "-addext", "basicConstraints=CA:FALSE")
        cls.ovs.vsctl("set-ssl", cls.key("peer"), cls.pem("peer"), cls.pem("authority"))

    @classmethod
    def pem(cls, name):
        return str(cls.ovs.folder / f"{name}.pem")

    @classmethod
    def key(cls, name):
        return str(cls.ovs.folder / f"{name}.key")

    @classmethod
    def certify(cls, name, *options):
        cls.ovs.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                    "-keyout", cls.key(name), "-out", cls.pem(name), *options)

    def identity(self, name, trusted="authority"):
        return ("--private-key", self.key(name), "--certificate", self.pem(name),
                "--ca-cert", self.pem(trusted))

    def context(self, protocol, name=None):
        context = ssl.SSLContext(protocol)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations(self.pem("authority"))
        if name:
            context.load_cert_chain(self.pem(name), self.key(name))
        return context

    def test_switch_client_and_controller(self):
        listener, controller = self.listen()
        port = free_port()
        self.serve("--listen", f"pssl:{port}", "--controller", f"ssl:127.0.0.1:{controller}",
                   *self.identity("weir"), hardware=self.offer_hardware("ssl"))
        self.assertEqual(listening_addresses(port), {"0100007F"}, "not bound to loopback alone")
        self.check_client(f"ssl:127.0.0.1:{port}", *self.identity("peer"))
        server = self.context(ssl.PROTOCOL_TLS_SERVER, "peer")
        listener.accept()[0].close()  # it may have tired of waiting for its handshake
        self.check_controller(server.wrap_socket(self.accept(listener), server_side=True))

    def test_a_client_needs_a_trusted_certificate(self):
        port = free_port()
        self.serve("--listen", f"pssl:{port}", *self.identity("weir"))

        def visit(name):
            context = self.context(ssl.PROTOCOL_TLS_CLIENT, name)
            with context.wrap_socket(dial(port)) as stream, Client(stream) as client:
                client.barrier()
        for name in None, "stranger":
            with self.subTest(name), self.assertRaises((ssl.SSLError, ConnectionError)):
                visit(name)
        with self.assertRaises(CommandError):
            self.ovs.ofctl("show", f"tcp:127.0.0.1:{port}")
        visit("peer")

    def test_a_controller_needs_a_trusted_certificate(self):
        listener, port = self.listen()
        self.serve("--controller", f"ssl:127.0.0.1:{port}", *self.identity("weir"))
        impostor = self.context(ssl.PROTOCOL_TLS_SERVER, "stranger")
        with self.assertRaises((ssl.SSLError, ConnectionError)):
            impostor.wrap_socket(self.accept(listener), server_side=True)
        genuine = self.context(ssl.PROTOCOL_TLS_SERVER, "peer")
        self.check_controller(genuine.wrap_socket(self.accept(listener), server_side=True))

    def test_a_switch_needs_a_trusted_certificate(self):
        proxy = self.cached.launch(CAPACITY, *self.identity("weir", trusted="stranger"),
                                   hardware=self.offer_hardware("ssl"))
        self.addCleanup(proxy.close)
        proxy.wait_for(lambda: "certificate" in proxy.log(), "a complaint about the certificate")
        self.assertNotIn("actions=", self.cached.edge.ofctl("dump-flows"))

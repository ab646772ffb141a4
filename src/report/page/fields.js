// Packets as text: the boxes of the form, and the syntax of rules. The fields are those of
// field_data.c. Each parser gives null for text that is not what it reads.

const PROTOCOLS = new Map(
  Object.entries({ icmp: 1n, tcp: 6n, udp: 17n, gre: 47n, esp: 50n, icmp6: 58n, sctp: 132n }),
);
const ICMP_NAMES = ["icmp", "icmp6"]; // by family
const ARP = 0x0806n;
const VLAN_PRESENT = 0x1000n;

function parseNumber(text) {
  return /^(0|[1-9]\d*|0x[0-9a-f]+)$/i.test(text) ? BigInt(text) : null;
}

function formatHex(value, digits = 1) {
  return `0x${value.toString(16).padStart(digits, "0")}`;
}

function bytesOf(value, count) {
  return formatHex(value, 2 * count)
    .slice(2)
    .match(/../g);
}

function parseWord(text, { words }) {
  const word = words.find(([name]) => name === text.toLowerCase());
  return word ? BigInt(word[1]) : null;
}

function parseFlags(text, field) {
  const flags = text.split(/[|+,\s]+/).map((word) => parseWord(word, field));
  return flags.includes(null) ? parseNumber(text) : flags.reduce((all, flag) => all | flag);
}

function formatFlags(value, { words }) {
  const names = [];
  let left = value;
  for (const [name, flag] of words) {
    if (left & BigInt(flag)) names.push(name);
    left &= ~BigInt(flag);
  }
  return left ? formatHex(value) : names.join("|");
}

const INTERFACE_NAME = /^(?!0x)[\w.@-]{1,16}$/;

function parseInterface(text) {
  if (!INTERFACE_NAME.test(text)) return parseNumber(text);
  return [...text.padEnd(16, "\0")].reduce((all, c) => (all << 8n) | BigInt(c.charCodeAt(0)), 0n);
}

function formatInterface(value) {
  const codes = bytesOf(value, 16).map((byte) => parseInt(byte, 16));
  const name = String.fromCharCode(...codes).replace(/\0+$/, "");
  return INTERFACE_NAME.test(name) ? name : formatHex(value);
}

const NUMBER = { parse: parseNumber, takes: ({ bits }) => `a number from 0 to ${lowBits(bits)}` };
const wordsOf = ({ words }) => words.map(([name]) => name).filter((name) => name[0] !== "[");
const NOTATIONS = {
  decimal: { ...NUMBER, format: (value) => String(value) },
  hex: { ...NUMBER, format: (value) => formatHex(value) },
  ipv4: { parse: parseIpv4, format: (v) => formatAddress(IPV4, v), takes: () => "an IPv4 address" },
  ipv6: { parse: parseIpv6, format: (v) => formatAddress(IPV6, v), takes: () => "an IPv6 address" },
  interface: { parse: parseInterface, format: formatInterface, takes: () => "an interface's name" },
  mac: {
    parse: (text) =>
      /^\w\w(:\w\w){5}$/.test(text) ? parseNumber(`0x${text.replaceAll(":", "")}`) : null,
    format: (value) => bytesOf(value, 6).join(":"),
    takes: () => "a MAC address",
  },
  flags: {
    parse: parseFlags,
    format: formatFlags,
    takes: (field) => `any of ${wordsOf(field).join("|")}`,
  },
  keyword: {
    parse: (text, field) => parseWord(text, field) ?? parseNumber(text),
    format: (value, { words }) =>
      words.find((word) => BigInt(word[1]) === value)?.[0] ?? String(value),
    takes: (field) => `one of ${wordsOf(field).join(", ")}`,
  },
  vlan: {
    parse: (text) =>
      (parseNumber(text) ?? VLAN_PRESENT) < VLAN_PRESENT ? BigInt(text) | VLAN_PRESENT : null,
    format: (value) => String(value & ~VLAN_PRESENT),
    takes: () => "an id from 0 to 4095",
  },
};

const PORT = { notation: "decimal", bits: 16 };
const PORT_BOXES = [
  { ...PORT, id: SOURCE_PORT, box: "source-port", name: "The source port" },
  { ...PORT, id: DESTINATION_PORT, box: "destination-port", name: "The destination port" },
];

// What the protocol's box holds. For what is not IP, that is the Ethernet type.
function formatProtocol(packet) {
  const type = packet.get(ETH_TYPE);
  if (packet.family < 0) return type === ARP ? "arp" : formatHex(type, 4);
  const protocol = packet.get(PROTOCOL);
  const name = [...PROTOCOLS].find(([, number]) => number === protocol)?.[0];
  return name && name !== ICMP_NAMES[1 - packet.family] ? name : String(protocol);
}

function describeProtocol(packet) {
  const text = formatProtocol(packet);
  return /^\d/.test(text) ? `${packet.family < 0 ? "Ethernet type" : "protocol"} ${text}` : text;
}

// Makes a packet of the boxes' texts. It never corrects one: a box that is wrong gets a problem,
// and a box for a field that this packet cannot have is ignored, with the reason.
class PacketReader {
  constructor(texts, extras) {
    Object.assign(this, { texts, problems: new Map(), ignored: new Map() });
    this.packet = new Packet([]);
    const protocol = this.text("protocol").toLowerCase();
    if (protocol === "arp" || /^0x[0-9a-f]{4}$/.test(protocol)) this.readEthernetType(protocol);
    else this.readIp(protocol);
    // With a wrong address or protocol, it is not known which other fields the packet has.
    const known = !this.problems.size;
    for (const field of extras) this.readField(field, known && this.unmetNeed(field));
    const portless = known && !this.packet.hasPorts;
    const reason = this.packet.get(FRAGMENT) & 2n ? "in a later fragment" : `for ${protocol}`;
    for (const field of PORT_BOXES) this.readField(field, portless && `ignored ${reason}`);
    if (this.problems.size) this.packet = null;
  }

  text(box) {
    return (this.texts[box] ?? "").trim();
  }

  set(field, value) {
    this.packet = this.packet.with(field, value);
  }

  readEthernetType(text) {
    this.set(ETH_TYPE, text === "arp" ? ARP : text);
    if (this.packet.family >= 0)
      this.problems.set("protocol", "For IP, type a protocol such as tcp, or its number.");
    else for (const box of ["source", "destination"]) this.ignored.set(box, "ignored: not IP");
  }

  readAddress(box) {
    const text = this.text(box);
    const parsed = parseAddress(text);
    if (!text) this.problems.set(box, `Type a ${box} address.`);
    else if (!parsed) this.problems.set(box, `The ${box} ${text} is not an IPv4 or IPv6 address.`);
    return parsed;
  }

  readIp(name) {
    const [source, destination] = [this.readAddress("source"), this.readAddress("destination")];
    const protocol = PROTOCOLS.get(name) ?? parseNumber(name) ?? 256n;
    if (protocol > 255n)
      this.problems.set(
        "protocol",
        "The protocol takes a name such as tcp, or a number up to 255.",
      );
    if (this.problems.size) return;
    const { family } = source;
    const [own, other] = family === IPV4 ? ["IPv4", "IPv6"] : ["IPv6", "IPv4"];
    if (destination.family !== family)
      this.problems.set("destination", `The source is ${own}, but the destination is ${other}.`);
    else if (name === ICMP_NAMES[1 - family])
      this.problems.set("protocol", `For ${own}, the protocol is ${ICMP_NAMES[family]}.`);
    this.set(ETH_TYPE, ETH_TYPES[family]);
    this.set(SOURCE[family], source.address);
    this.set(DESTINATION[family], destination.address);
    this.set(PROTOCOL, protocol);
  }

  unmetNeed({ needs }) {
    const holds = ({ field, values }) => {
      const value = this.packet.get(field);
      return field === VLAN ? value > 0n : values.includes(Number(value));
    };
    if (needs.some((conditions) => conditions.every(holds))) return null;
    return `ignored: needs ${needs[0][0].name}`;
  }

  // An empty box means zero.
  readField(field, reasonToIgnore) {
    const text = this.text(field.box);
    if (reasonToIgnore) this.ignored.set(field.box, reasonToIgnore);
    if (reasonToIgnore || !text) return;
    const { parse, takes } = NOTATIONS[field.notation];
    const value = parse(text, field);
    if (value !== null && value <= lowBits(field.bits)) this.set(field.id, value);
    else this.problems.set(field.box, `${field.name} takes ${takes(field)}, not ${text}.`);
  }
}

class Fields {
  // The extras are the fields beyond addresses, ports and protocol that can decide in this network.
  constructor({ fields, acls, nodes }) {
    const tested = new Set();
    for (const line of [...acls.flatMap((acl) => acl.lines), ...nodes.flatMap((n) => n.doubts)])
      for (const { terms } of line.matches) for (const [field] of terms) tested.add(field);
    for (const { needs } of fields.filter(({ id }) => tested.has(id)))
      for (const { field } of needs.flat()) tested.add(field);
    this.extras = fields
      .filter(({ id }) => id > ETH_TYPE && tested.has(id))
      .sort((a, b) => a.id - b.id)
      .map((field) => ({ ...field, box: `field-${field.name}` }));
  }

  // {packet, problems, ignored}. The last two are by box, and with a problem the packet is null.
  read(texts) {
    return new PacketReader(texts, this.extras);
  }

  // The text of each box.
  texts(packet) {
    const address = (value) => (packet.family < 0 ? "" : formatAddress(packet.family, value));
    const texts = {
      source: address(packet.source),
      destination: address(packet.destination),
      protocol: formatProtocol(packet),
    };
    for (const { box, id } of PORT_BOXES) texts[box] = packet.hasPorts ? `${packet.get(id)}` : "";
    for (const field of this.extras) texts[field.box] = this.format(packet, field);
    return texts;
  }

  format(packet, field) {
    const value = packet.get(field.id);
    return value ? NOTATIONS[field.notation].format(value, field) : "";
  }

  // "name=value" for the extras that are not zero.
  others(packet) {
    return this.extras
      .filter(({ id }) => packet.get(id))
      .map((field) => `${field.name}=${this.format(packet, field)}`);
  }

  // In the syntax of rules.
  text(packet) {
    const { family, hasPorts } = packet;
    const others = this.others(packet);
    if (family < 0) return [`dl_type=${formatHex(packet.get(ETH_TYPE), 4)}`, ...others].join(",");
    const [type, prefix, suffix] = family === IPV6 ? ["ipv6", "ipv6", "6"] : ["ip", "nw", ""];
    const ports = [`tp_src=${packet.get(SOURCE_PORT)}`, `tp_dst=${packet.get(DESTINATION_PORT)}`];
    return [
      hasPorts ? formatProtocol(packet) + suffix : `${type},nw_proto=${packet.get(PROTOCOL)}`,
      `${prefix}_src=${formatAddress(family, packet.source)}`,
      `${prefix}_dst=${formatAddress(family, packet.destination)}`,
      ...(hasPorts ? ports : []),
      ...others,
    ].join(",");
  }
}

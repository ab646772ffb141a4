// A packet is a value for each field, by the numbers of weir/field.h. What it lacks is zero.

const SOURCE = [0, 2]; // by family
const DESTINATION = [1, 3];
const SOURCE_PORT = 4;
const DESTINATION_PORT = 5;
const PROTOCOL = 6;
const ETH_TYPE = 7;
const VLAN = 10;
const FRAGMENT = 15;
// TCP's flags, ICMP's type and code, and the fields of neighbor discovery.
const FIELDS_OF_PROTOCOLS = [16, 17, 18, 26, 27, 28];
const IPV6_ONLY_FIELDS = [24, 25];

const ETH_TYPES = [0x0800n, 0x86ddn];

class Packet {
  // `fields` is [[field, value]...].
  constructor(fields) {
    this.fields = new Map(fields.map(([field, value]) => [field, BigInt(value)]));
  }

  static ordinary(family, destination) {
    const source = parseAddress(family === IPV6 ? "2001:db8::1" : "192.0.2.1").address;
    return new Packet([
      [ETH_TYPE, ETH_TYPES[family]],
      [SOURCE[family], source],
      [DESTINATION[family], destination],
      [PROTOCOL, 6],
      [SOURCE_PORT, 49152],
      [DESTINATION_PORT, 80],
    ]);
  }

  get(field) {
    return this.fields.get(field) ?? 0n;
  }

  with(field, value) {
    return new Packet([...this.fields, [field, value]]);
  }

  without(fields) {
    return fields.reduce((packet, field) => packet.with(field, 0n), this);
  }

  withDestination(family, address) {
    if (family === this.family) return this.with(DESTINATION[family], address);
    const source = Packet.ordinary(family, address).get(SOURCE[family]);
    return this.without([...SOURCE, ...DESTINATION, ...IPV6_ONLY_FIELDS, ...FIELDS_OF_PROTOCOLS])
      .with(ETH_TYPE, ETH_TYPES[family])
      .with(SOURCE[family], source)
      .with(DESTINATION[family], address);
  }

  // -1 unless it is IP.
  get family() {
    return ETH_TYPES.indexOf(this.get(ETH_TYPE));
  }

  get source() {
    return this.get(SOURCE[this.family]);
  }

  get destination() {
    return this.get(DESTINATION[this.family]);
  }

  get hasPorts() {
    return [6n, 17n, 132n].includes(this.get(PROTOCOL)) && !(this.get(FRAGMENT) & 2n);
  }

  // Each field that `match` does not allow gets the lowest value that it does.
  into({ terms }) {
    const wrong = terms.filter((term) => !this.matches({ terms: [term] }));
    return new Packet([...this.fields, ...wrong]);
  }

  matches(match) {
    match.bounds ??= match.terms.map(([field, low, high, masked]) => [
      field,
      BigInt(low),
      BigInt(high),
      masked,
    ]);
    return match.bounds.every(([field, low, high, masked]) => {
      const value = this.get(field);
      return masked ? ((value ^ low) & ~(low ^ high)) === 0n : low <= value && value <= high;
    });
  }
}

// Addresses are BigInts. A range is {family, low, high}, with both ends included.

const IPV4 = 0;
const IPV6 = 1;
const ADDRESS_BITS = [32, 128];

function lowBits(count) {
  return (1n << BigInt(count)) - 1n;
}

function formatAddress(family, address) {
  if (family === IPV4)
    return [24n, 16n, 8n, 0n].map((shift) => (address >> shift) & 255n).join(".");
  const groups = [];
  for (let shift = 112n; shift >= 0n; shift -= 16n)
    groups.push(((address >> shift) & 0xffffn).toString(16));
  const text = groups.join(":");
  const runs = text.match(/(^|:)0(:0)+(:|$)/g) ?? [];
  const zeros = (run) => run.replaceAll(":", "").length;
  const longest = runs.sort((a, b) => zeros(b) - zeros(a))[0];
  return longest ? text.replace(longest, "::") : text;
}

function formatRange({ family, low, high }) {
  const span = high - low;
  if (!span) return formatAddress(family, low);
  if ((span & (span + 1n)) === 0n && (low & span) === 0n)
    return `${formatAddress(family, low)}/${ADDRESS_BITS[family] - span.toString(2).length}`;
  return `${formatAddress(family, low)}-${formatAddress(family, high)}`;
}

function prefixRange(family, address, length) {
  const span = lowBits(ADDRESS_BITS[family] - length);
  return { family, low: address & ~span, high: address | span };
}

// The parsers give null for text that is not what they read.

function parseIpv4(text) {
  const bytes = text.split(".");
  const isByte = (byte) => /^(0|[1-9]\d*)$/.test(byte) && byte < 256;
  if (bytes.length !== 4 || !bytes.every(isByte)) return null;
  return bytes.reduce((address, byte) => (address << 8n) | BigInt(Number(byte)), 0n);
}

function parseIpv6(text) {
  const halves = text.split("::").map((half) => (half ? half.split(":") : []));
  const last = halves.at(-1);
  const embedded = parseIpv4(last.at(-1) ?? "");
  if (embedded !== null)
    last.splice(-1, 1, (embedded >> 16n).toString(16), (embedded & 0xffffn).toString(16));
  const missing = 8 - halves.flat().length;
  if (halves.length > 2 || (halves.length === 2 ? missing < 1 : missing !== 0)) return null;
  const groups = [...halves[0], ...Array(missing).fill("0"), ...(halves[1] ?? [])];
  if (!groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group))) return null;
  return groups.reduce((address, group) => (address << 16n) | BigInt(`0x${group}`), 0n);
}

function parseAddress(text) {
  const family = text.includes(":") ? IPV6 : IPV4;
  const address = family === IPV6 ? parseIpv6(text) : parseIpv4(text);
  return address === null ? null : { family, address };
}

// An address, a prefix, or the first bytes of an IPv4 address that is still being typed.
function parseRange(text) {
  const begun = /^\d+(\.\d+){0,2}\.?$/.test(text) && text.replace(/\.$/, "").split(".");
  if (begun) return parseRange(`${[...begun, 0, 0, 0].slice(0, 4).join(".")}/${8 * begun.length}`);
  const [, start, length] = text.match(/^([^/]+)(?:\/(\d+)?)?$/) ?? [];
  const parsed = start && parseAddress(start);
  if (!parsed || length > ADDRESS_BITS[parsed.family]) return null;
  return prefixRange(parsed.family, parsed.address, Number(length ?? ADDRESS_BITS[parsed.family]));
}

function overlaps(a, b) {
  return a.family === b.family && a.low <= b.high && b.low <= a.high;
}

// The index of the last of some sorted ranges that starts at or before `address`.
function rangeIndex(ranges, address) {
  let low = 0;
  for (let high = ranges.length; low < high;) {
    const middle = (low + high) >> 1;
    if (ranges[middle].low <= address) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

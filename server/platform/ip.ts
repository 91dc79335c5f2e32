import { isIPv4, isIPv6 } from "node:net";

function groupsOf(address: string): number[] {
  // The URL parser writes every spelling of an address, a dotted tail too, as hexadecimal groups.
  const canonical = new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = canonical.split("::").map((part) => (part ? part.split(":") : []));
  const zeros = Array<string>(8 - head.length - tail.length).fill("0");
  return [...head, ...zeros, ...tail].map((group) => Number.parseInt(group, 16));
}

/** The address without the port that some proxies add, or undefined if it is not an address. */
export function bareAddress(ip: string | null): string | undefined {
  const bare = ip?.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2") ?? "";
  return isIPv4(bare) || isIPv6(bare) ? bare : undefined;
}

/** What counts as one client: an IPv4 address, or an IPv6 /56, since one subscriber often holds a whole one. */
export function addressGroup(ip: string | null): string {
  const address = bareAddress(ip);
  if (address === undefined) return "unknown";
  if (isIPv4(address)) return address;
  const [a = 0, b = 0, c = 0, d = 0, e, f, g = 0, h = 0] = groupsOf(address);
  const isMappedIPv4 = a + b + c + d === 0 && e === 0 && f === 0xffff;
  if (isMappedIPv4) return [g >> 8, g & 0xff, h >> 8, h & 0xff].join(".");
  return `${[a, b, c, d & 0xff00].map((group) => group.toString(16)).join(":")}::/56`;
}

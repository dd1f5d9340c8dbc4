import { Buffer } from "node:buffer";

/** One value of DER. */
export interface Element {
  tag: number;
  content: Buffer;
}

interface Extension {
  /** The bytes of its object identifier, in hex. */
  id: string;
  critical: boolean;
  value: Element;
}

const BOOLEAN = 0x01, EXTENSIONS = 0xa3;

/** The values inside a constructed one. Throws when their lengths do not add up. */
export function childrenOf({ content }: Pick<Element, "content">): Element[] {
  const children: Element[] = [];
  for (let at = 0; at < content.length;) {
    const tag = content[at], first = content.readUInt8(at + 1);
    const extra = first < 0x80 ? 0 : first - 0x80, start = at + 2 + extra;
    at = start + (first < 0x80 ? first : content.readUIntBE(at + 2, extra));
    if (at > content.length) throw new RangeError("A value runs past the end of its parent");
    children.push({ tag, content: content.subarray(start, at) });
  }
  return children;
}

/** The extensions of a certificate (RFC 5280, 4.1), which the runtime does not show. */
export function extensionsOf(der: Uint8Array): Extension[] {
  const [certificate] = childrenOf({ content: Buffer.from(der) });
  const wrapper = childrenOf(childrenOf(certificate)[0]).find(({ tag }) => tag === EXTENSIONS);
  return (wrapper ? childrenOf(childrenOf(wrapper)[0]) : []).map(childrenOf).map((parts) => ({
    id: parts[0].content.toString("hex"),
    critical: parts[1].tag === BOOLEAN && parts[1].content[0] !== 0,
    value: childrenOf(parts.at(-1)!)[0],
  }));
}

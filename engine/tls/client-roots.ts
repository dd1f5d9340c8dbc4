import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import { Lru } from "../util/lru.ts";
import type { ClientCertificate } from "./client-certificate.ts";
import { childrenOf, type Element, extensionsOf } from "./extensions.ts";
import { rootBlocks } from "./pem.ts";

const KEY_USAGE = "551d0f", ALT_NAMES = "551d11", BASIC_CONSTRAINTS = "551d13";
const NAME_CONSTRAINTS = "551d1e", PURPOSES = "551d25", CLIENT_AUTH = "2b06010505070302";
const UNDERSTOOD = [KEY_USAGE, ALT_NAMES, BASIC_CONSTRAINTS, PURPOSES];
const INTEGER = 0x02;
/** Certificates that are read from one client, and clients that are remembered. */
const MAX_CHAIN = 8, MAX_KNOWN = 10_000;

/**
 * The roots that client certificates must lead to. The runtime's own check is not enough: it lets
 * everyone in when it cannot use the roots, and does not look at a resumed session again, though
 * that may stem from a refused handshake, other roots, or a certificate that has since expired.
 */
export class ClientRoots {
  /** The text that was given. */
  readonly source: string;
  /** The same roots, tidied, so that the runtime checks against exactly those that were read. */
  readonly pem: string;
  readonly #roots: X509Certificate[];
  /** Until when each certificate that has passed may pass again, by fingerprint. */
  readonly #known = new Lru<string, number>(MAX_KNOWN);

  constructor(source: string) {
    this.source = source;
    try {
      const found = rootBlocks(source), blocks = found.length > 0 ? found : [source];
      this.pem = blocks.join("");
      this.#roots = blocks.map((block) => new X509Certificate(block));
    } catch (cause) {
      throw new TypeError("Cannot serve TLS: tls.clientCa is not valid PEM", { cause });
    }
  }

  /** Who is at the other end, if the roots vouch for them. */
  identify(socket: TLSSocket): ClientCertificate | undefined {
    const peer = socket.getPeerCertificate(true);
    if (!socket.authorized || !peer?.raw) return undefined;
    const fingerprint = peer.fingerprint256;
    if ((this.#known.get(fingerprint) ?? 0) < Date.now()) {
      const path = this.#pathOf(sentBy(peer));
      if (!path || socket.isSessionReused() && path.some(hasOtherRules)) return undefined;
      this.#known.set(fingerprint, Math.min(...path.map(({ validTo }) => Date.parse(validTo))), 1);
    }
    // Every request of the connection gets this one object.
    const subject: ClientCertificate["subject"] = Object.freeze({ ...peer.subject });
    Object.values(subject).forEach(Object.freeze);
    return Object.freeze({ subject, fingerprint });
  }

  /** The certificates from the client's own to a root (RFC 5280, 6.1). */
  #pathOf([own, ...others]: X509Certificate[]): X509Certificate[] | undefined {
    if (!isCurrent(own) || !servesClients(own)) return undefined;
    const path = [own], unused = new Set([...this.#roots, ...others]);
    while (!this.#roots.some(({ raw }) => raw.equals(path.at(-1)!.raw))) {
      const last = path.at(-1)!, between = path.length - 1;
      const issuer = unused.values().find((one) =>
        one.subject === last.issuer && isCurrent(one) &&
        (mayIssue(one, between) || this.#isOldRoot(one)) && last.verify(one.publicKey)
      );
      if (!issuer) return undefined;
      unused.delete(issuer);
      path.push(issuer);
    }
    return path;
  }

  /** Before version 3, a certificate could not say that it is an authority. */
  #isOldRoot(certificate: X509Certificate): boolean {
    return this.#roots.includes(certificate) && extensionsOf(certificate.raw).length === 0;
  }
}

function sentBy(peer: DetailedPeerCertificate): X509Certificate[] {
  const chain = new Set([peer]);
  for (const { issuerCertificate: issuer } of chain) {
    if (issuer?.raw && chain.size < MAX_CHAIN) chain.add(issuer);
  }
  return [...chain].map(({ raw }) => new X509Certificate(raw));
}

function isCurrent({ validFrom, validTo }: X509Certificate): boolean {
  return Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo);
}

function itemsOf({ raw }: X509Certificate, extension: string): Element[] | undefined {
  const found = extensionsOf(raw).find(({ id }) => id === extension);
  return found && childrenOf(found.value);
}

function servesClients(certificate: X509Certificate): boolean {
  const purposes = itemsOf(certificate, PURPOSES);
  return purposes?.some(({ content }) => content.toString("hex") === CLIENT_AUTH) ?? true;
}

/** `between` counts the authorities between this one and the client. */
function mayIssue(certificate: X509Certificate, between: number): boolean {
  const limit = itemsOf(certificate, BASIC_CONSTRAINTS)?.find(({ tag }) => tag === INTEGER);
  return certificate.ca && servesClients(certificate) &&
    (!limit || between <= limit.content.readUIntBE(0, limit.content.length));
}

/** Whether it has rules that only the runtime applies, and so only in a full handshake. */
function hasOtherRules({ raw }: X509Certificate): boolean {
  return extensionsOf(raw).some(({ id, critical }) =>
    id === NAME_CONSTRAINTS || critical && !UNDERSTOOD.includes(id)
  );
}

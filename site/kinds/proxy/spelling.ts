// Header names have no case (RFC 9110, 5.1), and the server keeps them in lower case. Some SOAP
// stacks and devices know only one spelling, so over HTTP/1.1 the proxy writes each as it came.

/** Names as they are to be written, by their lower-case form. */
export type Spellings = ReadonlyMap<string, string>;

type Spell = (name: string) => string;

/** For the names that the proxy adds, and the main ones of a client that speaks HTTP/2. */
const USUAL = spellingsOf(
  `Host Via Connection Upgrade Content-Length Transfer-Encoding Content-Type Authorization Cookie
  Accept-Encoding Sec-WebSocket-Key X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto
  X-Forwarded-Prefix`.split(/\s+/),
);

/** Of two spellings of one name, the later counts. */
export function spellingsOf(names: readonly string[]): Spellings {
  const spellings = new Map<string, string>();
  for (const name of names) spellings.set(name.toLowerCase(), name);
  return spellings;
}

/** The proxy file's spelling, else the client's, else the usual one. */
export function requestSpelling(configured: Spellings, names: readonly string[] = []): Spell {
  const received = spellingsOf(names);
  return (name) => configured.get(name) ?? received.get(name) ?? USUAL.get(name) ?? name;
}

/** The proxy file's spelling, else the upstream's. */
export function responseSpelling(configured: Spellings, names: readonly string[] = []): Spell {
  const received = spellingsOf(names);
  return (name) => configured.get(name) ?? received.get(name) ?? name;
}

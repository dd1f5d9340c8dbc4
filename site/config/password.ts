import { Buffer } from "node:buffer";
import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";

/** The parameters of scrypt (RFC 7914), with `ln` the base-2 logarithm of its N. */
interface Cost {
  ln: number;
  r: number;
  p: number;
}

/** What is kept of a password. */
export interface PasswordHash extends Cost {
  salt: Uint8Array;
  key: Uint8Array;
}

/** Five passes over 16 MiB: slow for a guesser, yet light on a small server's memory. */
const COST: Cost = { ln: 14, r: 8, p: 5 };
const MAX_MEMORY = 128 * 1024 * 1024;
/** The most that N * r * p may be, which takes a few seconds. */
const MAX_WORK = 2 ** 22;

/** The PHC string format, with a salt of 8 to 64 bytes and a key of 16 to 64. */
const FORMAT =
  /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-9]\d?)\$([A-Za-z\d+/]{11,86})\$([A-Za-z\d+/]{22,86})$/;

/** Gives the text to put in `users`. */
export async function hashPassword(password: string, cost: Cost = COST): Promise<string> {
  const salt = randomBytes(16), key = await derive(password, salt, 32, cost);
  const [saltText, keyText] = [salt, key].map((bytes) => bytes.toBase64({ omitPadding: true }));
  return `$scrypt$ln=${cost.ln},r=${cost.r},p=${cost.p}$${saltText}$${keyText}`;
}

/** Undefined for text that is no hash, or one whose cost is out of bounds. */
export function parseHash(text: string): PasswordHash | undefined {
  const match = FORMAT.exec(text);
  if (!match) return undefined;
  const [ln, r, p] = match.slice(1, 4).map(Number), blocks = 2 ** ln * r;
  if (ln < 10 || ln >= 16 * r || 128 * blocks > MAX_MEMORY || blocks * p > MAX_WORK) return;
  const [salt, key] = match.slice(4).map((part) => Buffer.from(part, "base64"));
  return { ln, r, p, salt, key };
}

/** The work is done on another thread. */
export async function verifyPassword(password: string, hash: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, hash.salt, hash.key.length, hash), hash.key);
}

function derive(
  password: string,
  salt: Uint8Array,
  length: number,
  { ln, r, p }: Cost,
): Promise<Uint8Array> {
  // Keyboards differ in how they compose accents (RFC 7617, 2.1).
  const bytes = Buffer.from(password.normalize("NFC"));
  const options = { N: 2 ** ln, r, p, maxmem: 2 * MAX_MEMORY };
  return new Promise((resolve, reject) =>
    scrypt(bytes, salt, length, options, (error, key) => error ? reject(error) : resolve(key))
  );
}

import type { StoreBackend } from "../../site/store/backend.ts";
import { type Lease, letExpire, takeLease } from "../../site/store/lease.ts";
import {
  decode,
  decodeIssued,
  decodeOrder,
  encode,
  encodeIssued,
  encodeOrder,
  type IssuedCertificate,
  type OpenOrder,
} from "./format.ts";
import { isKey } from "./keys.ts";
import type { BackOff } from "./schedule.ts";

const SPACE = "acme";
/** A crashed lease holder blocks the others for this long. A live one keeps extending its lease. */
const LEASE_TTL_MS = 10_000;
/** Longer than any attempt. It clears what one that was cut short leaves behind. */
const CHALLENGE_TTL_MS = 600_000;
/** Longer than authorities keep an order. It clears those of hosts that were removed. */
const ORDER_TTL_MS = 30 * 86_400_000;
/** Failures are forgotten when nobody has tried again for this long. */
const BACK_OFF_TTL_MS = 86_400_000;

/** What the store holds for one authority. */
export class AcmeStorage {
  readonly #backend: StoreBackend;
  readonly #directory: string;
  readonly #email: string;

  constructor(backend: StoreBackend, directory: string, email = "") {
    this.#backend = backend;
    this.#directory = directory;
    this.#email = email;
  }

  #key(...parts: string[]): string {
    return [this.#directory, ...parts].join(" ");
  }

  #get(...parts: string[]): Promise<string | undefined> {
    return this.#backend.get(SPACE, this.#key(...parts));
  }

  async accountKey(): Promise<string | undefined> {
    const key = decode(await this.#get("account"), { key: "string" }, "the account")?.key;
    return key && isKey(key) ? key : undefined;
  }

  saveAccountKey(key: string): Promise<void> {
    return this.#backend.set(SPACE, this.#key("account"), encode({ key }));
  }

  async certificate(host: string): Promise<IssuedCertificate | undefined> {
    return decodeIssued(host, await this.#get("certificate", host));
  }

  async saveCertificate(host: string, issued: IssuedCertificate): Promise<void> {
    await this.#backend.set(SPACE, this.#key("certificate", host), encodeIssued(issued));
    // It is saved all the same if topics fail. The store logs that, and others find it later.
    await this.#backend.publish(SPACE, this.#key("certificates"), host).catch(() => {});
  }

  /** Tells of each host whose certificate anyone saves. Gives the function that ends this. */
  onCertificate(listener: (host: string) => void): () => void {
    return this.#backend.subscribe(SPACE, this.#key("certificates"), listener);
  }

  async order(host: string): Promise<OpenOrder | undefined> {
    return decodeOrder(await this.#get("order", host));
  }

  saveOrder(host: string, order: OpenOrder): Promise<void> {
    return this.#backend.set(SPACE, this.#key("order", host), encodeOrder(order), ORDER_TTL_MS);
  }

  clearOrder(host: string): Promise<void> {
    return this.#backend.delete(SPACE, this.#key("order", host));
  }

  /** Kept by contact address too, so that correcting a refused one takes effect at once. */
  async backOff(host: string): Promise<BackOff | undefined> {
    const fields = { failures: "number", retryAt: "number", cause: "string" } as const;
    return decode(await this.#get("back-off", host, this.#email), fields, "the last failure");
  }

  saveBackOff(host: string, backOff: BackOff): Promise<void> {
    const ttl = Math.max(0, backOff.retryAt - Date.now()) + BACK_OFF_TTL_MS;
    return this.#backend.set(SPACE, this.#key("back-off", host, this.#email), encode(backOff), ttl);
  }

  clearBackOff(host: string): Promise<void> {
    return this.#backend.delete(SPACE, this.#key("back-off", host, this.#email));
  }

  async challenge(token: string): Promise<string | undefined> {
    return decode(await this.#get("challenge", token), { answer: "string" }, "a challenge")?.answer;
  }

  /** Has every server answer a challenge, until the result is disposed of. */
  async offerChallenge(token: string, answer: string): Promise<AsyncDisposable> {
    const key = this.#key("challenge", token);
    await this.#backend.set(SPACE, key, encode({ answer }), CHALLENGE_TTL_MS);
    return { [Symbol.asyncDispose]: () => this.#backend.delete(SPACE, key).catch(letExpire) };
  }

  /** Gives undefined while another holds the lease of that name. */
  lease(name: string): Promise<Lease | undefined> {
    const key = this.#key("lease", name), holder = encode({ holder: crypto.randomUUID() });
    return takeLease((...swap) => this.#backend.swap(SPACE, key, ...swap), holder, LEASE_TTL_MS);
  }
}

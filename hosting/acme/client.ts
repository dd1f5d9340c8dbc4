import { type Attempt, MAX_PAUSE_MS } from "./attempt.ts";
import { type Answer, call, faultOf, readJson, Refusal, TransientFault } from "./call.ts";
import { sign, type Signer } from "./keys.ts";

const NONCE = /^[\w-]+$/;
/** A rejected nonce is routine, so the request is sent again at once, this many times in a row. */
const NONCE_RETRIES = 5;
/** Let's Encrypt reads from replicas, which may not have what it created a moment ago. */
const NOT_FOUND_RETRIES = 2;

/** The authority's URLs (RFC 8555, section 7.1.1). */
interface Directory {
  newNonce: string;
  newAccount: string;
  newOrder: string;
}

/**
 * Signed requests to one authority, each repeated until it gets a final answer. It knows nothing
 * of accounts, orders or challenges. Orders that run together share one.
 *
 * It keeps the directory once that is read, the nonces that answers have brought, and the pauses
 * that the authority has asked for. No nonce is used twice, and a new one is fetched only when none
 * is left. No order calls a URL during its pause.
 */
export class AcmeClient {
  readonly #directoryUrl: string;
  #directory: Directory | undefined;
  /** The newest is last, and is used first. */
  readonly #nonces: string[] = [];
  /** When each paused URL may be called again, by `performance.now()`. */
  readonly #pauses = new Map<string, number>();

  constructor(directoryUrl: string) {
    this.#directoryUrl = directoryUrl;
  }

  async directory(attempt: Attempt): Promise<Directory> {
    return this.#directory ??= await attempt.retry(async () => {
      const answer = await this.#call(attempt, this.#directoryUrl, "GET");
      return readJson<Directory>(answer, "newNonce", "newAccount", "newOrder");
    });
  }

  /**
   * Sends `payload`, or without one reads `url`. `read` makes the result, and throws a
   * `TransientFault` to have a damaged answer asked for again. A request whose answer was lost is
   * sent again too, so a `Refusal` can mean that the first one has worked.
   */
  async post<T>(
    attempt: Attempt,
    request: { signer: Signer; url: string; payload?: object },
    read: (answer: Answer) => T,
  ): Promise<T> {
    const { signer, url, payload } = request, { newNonce } = await this.directory(attempt);
    let notFound = 0;
    return await attempt.retry(async () => {
      for (let rejected = 0;; rejected++) {
        const body = await sign(
          signer,
          { url, nonce: await this.#nonce(attempt, newNonce) },
          payload,
        );
        try {
          return read(await this.#call(attempt, url, "POST", body));
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
          const badNonce = error.type === "badNonce";
          if (badNonce && rejected < NONCE_RETRIES) continue;
          const mayPass = badNonce || (error.status === 404 && notFound++ < NOT_FOUND_RETRIES);
          throw mayPass ? new TransientFault(error.message) : error;
        }
      }
    });
  }

  async #nonce(attempt: Attempt, newNonce: string): Promise<string> {
    const kept = this.#nonces.pop();
    if (kept) return kept;
    const nonce = nonceOf(await this.#call(attempt, newNonce, "HEAD"));
    if (!nonce) throw new TransientFault(`the answer of ${newNonce} has no Replay-Nonce`);
    return nonce;
  }

  /** Throws unless the answer is a success. */
  async #call(
    attempt: Attempt,
    url: string,
    method: "GET" | "HEAD" | "POST",
    body?: string,
  ): Promise<Answer> {
    for (let left; (left = (this.#pauses.get(url) ?? 0) - performance.now()) > 0;) {
      await attempt.sleep(left);
    }
    const answer = await call(url, method, attempt.signal, body);
    const nonce = nonceOf(answer), fault = faultOf(answer), { retryAfter } = answer;
    if (nonce && method === "POST") this.#nonces.push(nonce);
    if (!fault) return answer;
    // A long wait is mostly a limit on one domain, which must not hold up the others.
    if (retryAfter > 0 && retryAfter <= MAX_PAUSE_MS) {
      this.#pauses.set(url, Math.max(this.#pauses.get(url) ?? 0, performance.now() + retryAfter));
    }
    throw fault;
  }
}

function nonceOf({ headers }: Answer): string | undefined {
  return NONCE.exec(headers.get("replay-nonce") ?? "")?.[0];
}

// One HTTP call to the authority. It goes by `fetch`, which follows the proxy variables and Deno's
// trust settings without a permission to read them.
import { AbortSignal, fetch, URL } from "../../engine/runtime/globals.ts";
import { messageOf } from "../../engine/util/text.ts";
import { retryDelay } from "../../engine/util/time.ts";

const CALL_TIMEOUT_MS = 30_000;
const TYPE_PREFIX = "urn:ietf:params:acme:error:";

/** A failure that may pass, so the step is worth trying again. */
export class TransientFault extends Error {
  override name = "TransientFault";
  /** The wait that the authority asks for, in ms. */
  readonly retryAfter: number;

  constructor(message: string, retryAfter = 0) {
    super(message);
    this.retryAfter = retryAfter;
  }
}

/** The authority has turned a request down (RFC 8555, section 6.7). */
export class Refusal extends Error {
  override name = "Refusal";
  readonly status: number;
  /** Such as `badNonce`. It is empty if the reply is no ACME problem, like a firewall's page. */
  readonly type: string;

  constructor(message: string, status: number, type: string) {
    super(message);
    this.status = status;
    this.type = type;
  }
}

export interface Answer {
  url: string;
  status: number;
  headers: Headers;
  text: string;
  /** In ms, or 0. */
  retryAfter: number;
}

/** Gives the whole answer, whatever its status. */
export async function call(
  url: string,
  method: "GET" | "HEAD" | "POST",
  signal: AbortSignal,
  body?: string,
): Promise<Answer> {
  const timeout = AbortSignal.timeout(CALL_TIMEOUT_MS);
  try {
    const response = await fetch(url, {
      method,
      headers: { "user-agent": "dynserve", ...body && { "content-type": "application/jose+json" } },
      body,
      signal: AbortSignal.any([signal, timeout]),
    });
    const { status, headers } = response, retryAfter = Math.max(0, retryDelay(headers) ?? 0);
    return { url, status, headers, text: await response.text(), retryAfter };
  } catch (error) {
    signal.throwIfAborted();
    throw new TransientFault(
      timeout.aborted
        ? `${url} did not answer in ${CALL_TIMEOUT_MS / 1000} s`
        : `cannot reach ${url}: ${messageOf(Object(error).cause ?? error)}`,
    );
  }
}

/** The error that an answer stands for, unless it is a success. */
export function faultOf(answer: Answer): TransientFault | Refusal | undefined {
  const { url, status, text, retryAfter } = answer;
  if (status < 300) return undefined;
  const { type = "", detail } = parseObject(text) ?? {};
  const message = `${url} answered ${status}${detail ? `: ${detail}` : ""}`;
  if (status === 408 || status === 429 || status >= 500) {
    return new TransientFault(message, retryAfter);
  }
  return new Refusal(message, status, String(type).split(TYPE_PREFIX)[1] ?? "");
}

/** The JSON of an answer. If one of the `required` texts is missing, it was damaged on its way. */
export function readJson<T>({ url, text }: Answer, ...required: (keyof T & string)[]): T {
  const found = parseObject(text);
  if (!found) throw new TransientFault(`the answer of ${url} is not JSON`);
  const missing = required.find((name) => typeof found[name] !== "string");
  if (missing) throw new TransientFault(`the answer of ${url} has no "${missing}"`);
  return found as T;
}

/** The URL of what a request has created. */
export function readLocation({ url, headers }: Answer): string {
  const location = headers.get("location");
  if (!location) throw new TransientFault(`the answer of ${url} has no Location`);
  // The authority compares an account's URL letter by letter, so a whole one is left as it is.
  return URL.canParse(location) ? location : new URL(location, url).href;
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    return Object(JSON.parse(text));
  } catch {
    return undefined;
  }
}

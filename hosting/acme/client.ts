import type * as Library from "acme-client";
import { messageOf } from "../../engine/util/text.ts";
import { retryDelay } from "../../engine/util/time.ts";
import { requirePackage } from "../../site/packages/features.ts";
import { showVariables } from "../../site/runtime/variables.ts";

const CALL_TIMEOUT_MS = 30_000;

/** The authority is overloaded, or a rate limit is reached. */
export class AuthorityBusy extends Error {
  override name = "Busy";
  /** The wait that it asks for, in ms. */
  readonly wait: number;

  constructor(message: string, wait = 0) {
    super(message);
    this.wait = wait;
  }
}

/**
 * The `acme-client` package. It is shown no process variables, since its debug logger lists them
 * all on loading, which needs a permission. By `require`, so that no other code runs meanwhile.
 */
function loadLibrary(): typeof Library {
  using _narrowed = showVariables(() => false);
  return requirePackage("acme-client");
}

/**
 * A client whose calls end with `signal`. They go by `fetch`: the package's own transport is one
 * for the whole process, has no time-out, and sleeps through a `Retry-After` of any length.
 */
export function openClient(
  directoryUrl: string,
  accountKey: string,
  signal: AbortSignal,
): Library.Client {
  const client = new (loadLibrary().Client)({ directoryUrl, accountKey });
  Object.assign(Reflect.get(client, "http"), {
    request: (url: string, method: string, options?: { data?: unknown }) =>
      call(url, method.toUpperCase(), options?.data, signal),
  });
  return client;
}

async function call(url: string, method: string, payload: unknown, signal: AbortSignal) {
  const timeout = AbortSignal.timeout(CALL_TIMEOUT_MS);
  let response: Response, text: string;
  try {
    response = await fetch(url, {
      method,
      headers: { "user-agent": "dynserve", "content-type": "application/jose+json" },
      body: JSON.stringify(payload),
      signal: AbortSignal.any([signal, timeout]),
    });
    text = await response.text();
  } catch (error) {
    signal.throwIfAborted();
    if (timeout.aborted) throw new Error(`${url} did not answer in ${CALL_TIMEOUT_MS / 1000} s`);
    throw new Error(`cannot reach ${url}: ${messageOf(Object(error).cause ?? error)}`);
  }
  const { status, headers } = response;
  const data = text && headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
  if (status === 429 || status >= 500) {
    const detail = data?.detail ? `: ${data.detail}` : "";
    throw new AuthorityBusy(`${url} answered ${status}${detail}`, retryDelay(headers));
  }
  return { status, headers: Object.fromEntries(headers), data };
}

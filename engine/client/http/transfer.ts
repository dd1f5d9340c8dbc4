import { clearInterval, clearTimeout, setInterval, setTimeout } from "node:timers";
import { AbortController, ReadableStream } from "../../runtime/globals.ts";
import { MAX_DELAY_MS } from "../../util/time.ts";
import type { Caller, RequestStep } from "../upstream/connection.ts";
import { UpstreamFault } from "../upstream/origin.ts";
import { explain, HttpClientError, type HttpStep } from "./error.ts";

/** Gets the number of bytes of a body so far, and their total if known. `false` cancels. */
export type HttpProgress = (bytes: number, total: number | undefined) => unknown;

/** One request to one server: the first of a transfer, or one that a redirect led to. */
export interface Hop {
  url: URL;
  method: string;
  headers: Headers;
  body?: Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array>;
  /** Whether the client's certificate may be shown. */
  identified: boolean;
  onUpload?: HttpProgress;
}

/** What one hop is answered with. */
export interface HopResponse {
  status: number;
  statusText: string;
  /** As the server sent them: they describe the body before it was decompressed. */
  headers: Headers;
  body: ReadableStream<Uint8Array> | null;
  /** Gives up the connection, or frees it if the body has been read. */
  close(): void;
}

/** Refuses a time that a timer would silently turn into none, or into 1 ms. */
export function checkTimeout(name: string, ms: number): number {
  if (typeof ms === "number" && ms >= 0 && ms <= MAX_DELAY_MS) return ms;
  throw new RangeError(`Cannot set ${name} to ${ms}: it must be from 0 to ${MAX_DELAY_MS} ms`);
}

/**
 * One call of `send` or `download`, through its redirects to the last byte. It keeps the deadlines,
 * and knows which step is under way. It is running until it fails, or until `end` has been called
 * and no hold is left. Its first failure is its error, and stops all its work.
 *
 * The client's sockets never keep the program running; a transfer does while in `waitFor`. So a
 * program waits for a response that it awaits or reads, and not for one that it ignores.
 */
export class Transfer implements Caller {
  url: URL;
  step: HttpStep = "connect";
  readonly #failure = new AbortController();
  /** Aborts with the `HttpClientError`. */
  readonly signal: AbortSignal = this.#failure.signal;
  readonly #connectTimeout: number;
  readonly #cleanUps: (() => void)[] = [];
  /** A timer that does nothing. It keeps the program running while it is referenced. */
  readonly #keepRunning = setInterval(() => {}, MAX_DELAY_MS).unref();
  #waits = 0;
  #holds = 0;
  #ended = false;
  #cancel: (() => void) | undefined;
  #connectTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    url: URL,
    timeouts: { transferTimeout: number; connectTimeout: number },
    signals: AbortSignal[],
  ) {
    this.url = url;
    this.#connectTimeout = timeouts.connectTimeout;
    const timer = this.#failAfter("transferTimeout", timeouts.transferTimeout);
    this.#cleanUps.push(() => {
      clearTimeout(timer);
      clearTimeout(this.#connectTimer);
      clearInterval(this.#keepRunning);
    });
    for (const signal of signals) {
      const cancel = (): void =>
        void this.fail(explain(signal.reason), { reason: "cancelled", cause: signal.reason });
      signal.addEventListener("abort", cancel);
      this.#cleanUps.push(() => signal.removeEventListener("abort", cancel));
      if (signal.aborted) {
        cancel();
        break;
      }
    }
  }

  get live(): boolean {
    return !this.signal.aborted;
  }

  setCancel(cancel: () => void): void {
    this.#cancel = cancel;
  }

  onStep(step: RequestStep): void {
    if (!this.live) return;
    const connected = step === "send" || step === "receive";
    // A request that has waited for another's handshake gets the full time for its own.
    if (connected || this.step === "tls" && step !== "tls") {
      clearTimeout(this.#connectTimer);
      this.#connectTimer = undefined;
    }
    if (!connected) this.#connectTimer ??= this.#failAfter("connectTimeout", this.#connectTimeout);
    this.step = step;
  }

  /** Keeps the deadline and the signals in force, even after `end`, until the result is called. */
  hold(): () => void {
    let held = true;
    this.#holds++;
    return () => {
      if (!held) return;
      held = false;
      if (--this.#holds === 0 && this.#ended) this.#cleanUp();
    };
  }

  /** Keeps the program running until `work` is done or the transfer fails. */
  async waitFor<T>(work: Promise<T>): Promise<T> {
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const stop = (): void => reject(this.signal.reason);
    this.signal.addEventListener("abort", stop);
    if (this.#waits++ === 0) this.#keepRunning.ref();
    work.then(resolve, reject);
    try {
      return await promise;
    } finally {
      this.signal.removeEventListener("abort", stop);
      if (--this.#waits === 0) this.#keepRunning.unref();
    }
  }

  /** Stops all work, and returns the error to throw. */
  fail(
    what: string,
    more: Partial<Pick<HttpClientError, "step" | "reason" | "status" | "cause">> = {},
  ): HttpClientError {
    this.#failure.abort(new HttpClientError(this.url, more.step ?? this.step, what, more));
    this.#cleanUp();
    this.#cancel?.();
    return this.signal.reason;
  }

  /** As `fail`, for something that was thrown. */
  failWith(error: unknown, step: HttpStep = this.step): HttpClientError {
    if (!(error instanceof UpstreamFault)) return this.fail(explain(error), { step, cause: error });
    const cause = error.socketError;
    if (!cause) return this.fail(`the server ${error.what}`, { step, cause: error });
    // Deno reports a missing permission for a name as a failed look-up.
    if (step === "resolve" && "code" in cause && cause.code === "EPERM") {
      return this.fail("it requires net access, which --allow-net gives", {
        step: "connect",
        cause,
      });
    }
    return this.fail(explain(cause), { step: isTlsAlert(cause) ? "tls" : step, cause });
  }

  /** Says that the response is over. */
  end(): void {
    this.#ended = true;
    if (this.#holds === 0) this.#cleanUp();
  }

  /** Passes a body on, no faster than it is taken. It fails with the transfer, and the reverse. */
  watch(
    step: "send" | "receive",
    body: ReadableStream<Uint8Array>,
    { total, progress, onEnd }: { total?: number; progress?: HttpProgress; onEnd(): void },
  ): ReadableStream<Uint8Array> {
    const reader = body.getReader();
    const release = (reason: unknown): Promise<void> => reader.cancel(reason).catch(() => {});
    let bytes = 0, cancelled = false;
    return new ReadableStream({
      start: (output) => {
        const stop = (): void => {
          output.error(this.signal.reason);
          release(this.signal.reason);
        };
        if (this.signal.aborted) stop();
        else this.signal.addEventListener("abort", stop);
      },
      pull: async (output) => {
        try {
          const { done, value } = await this.waitFor(reader.read());
          if (cancelled || this.signal.aborted) return;
          if (done) {
            output.close();
            return onEnd();
          }
          if (!(value instanceof Uint8Array)) throw new TypeError("the body must give bytes");
          bytes += value.length;
          if (await progress?.(bytes, total) === false) {
            this.fail("the progress function returned false", { step, reason: "cancelled" });
          } else if (!cancelled) output.enqueue(value);
        } catch (error) {
          if (!cancelled) this.failWith(error, step);
        }
      },
      cancel: (reason) => {
        cancelled = true;
        onEnd();
        return release(reason);
      },
    }, { highWaterMark: 0 });
  }

  /** Fails after `ms`, unless that is 0. */
  #failAfter(name: string, ms: number): ReturnType<typeof setTimeout> | undefined {
    const expire = (): void => void this.fail(`${name} (${ms} ms) ran out`, { reason: "timeout" });
    return ms === 0 ? undefined : setTimeout(expire, ms).unref();
  }

  #cleanUp(): void {
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }
}

/** Under TLS 1.3 a server refuses a client's certificate after the client's handshake has ended. */
function isTlsAlert({ code, message }: Error & { code?: string }): boolean {
  return /^ERR_SSL_/.test(code ?? "") || /\balert\b/.test(message);
}

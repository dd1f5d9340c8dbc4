import { clearTimeout, setTimeout } from "node:timers";
import { MAX_DELAY } from "../../util/time.ts";
import { explain, HttpClientError, type HttpStep } from "./error.ts";

/** Hears how many bytes of a body have gone by, and of how many if known. `false` cancels. */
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

/** The most that goes by between two reports of an upload's progress. */
const SLICE = 64 * 1024;

/** Refuses a time that a timer would silently turn into none, or into 1 ms. */
export function checkTimeout(name: string, ms: number): number {
  if (typeof ms === "number" && ms >= 0 && ms <= MAX_DELAY) return ms;
  throw new RangeError(`Cannot set ${name} to ${ms}: it must be from 0 to ${MAX_DELAY} ms`);
}

/** The life of a request, through its redirects to the last byte. Its first failure is its error. */
export class Transfer {
  url: URL;
  step: HttpStep = "connect";
  readonly #failure = new AbortController();
  /** Aborts with the `HttpClientError`. */
  readonly signal: AbortSignal = this.#failure.signal;
  readonly #cleanUps: (() => void)[] = [];

  constructor(url: URL, timeout: number, signals: AbortSignal[]) {
    this.url = url;
    this.deadline("transferTimeout", timeout);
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

  /** Fails after `ms`, unless that is 0 or the function returned is called first. */
  deadline(name: string, ms: number): () => void {
    if (ms === 0) return () => {};
    const expire = (): void => void this.fail(`${name} (${ms} ms) ran out`, { reason: "timeout" });
    // A response that nobody reads must not keep the program running.
    const timer = setTimeout(expire, ms).unref(), clear = (): void => clearTimeout(timer);
    this.#cleanUps.push(clear);
    return clear;
  }

  /** Stops all work, and returns the error to throw. */
  fail(
    what: string,
    more: Partial<Pick<HttpClientError, "step" | "reason" | "status" | "cause">> = {},
  ): HttpClientError {
    this.#failure.abort(new HttpClientError(this.url, more.step ?? this.step, what, more));
    this.end();
    return this.signal.reason;
  }

  /** As `fail`, for something that was thrown. */
  blame(cause: unknown, step: HttpStep = this.step): HttpClientError {
    return this.fail(explain(cause), { step, cause });
  }

  end(): void {
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }

  /** Passes a body on, no faster than it is taken. It fails with the transfer, and the reverse. */
  watch(
    step: "send" | "receive",
    body: Uint8Array | ReadableStream<Uint8Array>,
    { total, progress, onEnd }: { total?: number; progress?: HttpProgress; onEnd(): void },
  ): ReadableStream<Uint8Array> {
    const reader = (body instanceof Uint8Array ? ReadableStream.from(slices(body)) : body)
      .getReader();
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
          const { done, value } = await reader.read();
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
          if (!cancelled) this.blame(error, step);
        }
      },
      cancel: (reason) => {
        cancelled = true;
        onEnd();
        return release(reason);
      },
    }, { highWaterMark: 0 });
  }
}

function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += SLICE) yield bytes.subarray(at, at + SLICE);
}

/** Whether `fetch` undoes the response's coding. It keeps the fields that describe the coded bytes. */
export function isDecoded(request: Headers, response: Headers): boolean {
  return request.get("accept-encoding") !== "identity" &&
    /^(?:gzip|br)$/.test(response.get("content-encoding") ?? "");
}

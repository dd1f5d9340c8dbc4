/** What an HTTP client was doing when a request failed. */
export type HttpStep = "resolve" | "connect" | "tls" | "send" | "receive" | "redirect" | "write";

/** A request that came to no complete response, or a download that came to no file. */
export class HttpClientError extends Error {
  /** The name of the class. */
  override readonly name = "HttpClientError";
  /** The step that failed. `write` is that of a download's file. */
  readonly step: HttpStep;
  /** Whether the step failed by itself, ran out of time, or was ended by the program. */
  readonly reason: "failed" | "timeout" | "cancelled";
  /** The URL being asked for, after any redirects, without user and password. */
  readonly url: string;
  /** The status of a response that could not be followed or saved. */
  readonly status: number | undefined;

  /** `what` says why. The message leaves out the URL's query, which often holds a secret. */
  constructor(
    url: URL,
    step: HttpStep,
    what: string,
    more: { reason?: HttpClientError["reason"]; status?: number; cause?: unknown } = {},
  ) {
    super(`The request to ${url.origin}${url.pathname} stopped at "${step}": ${what}`, more);
    this.step = step;
    this.reason = more.reason ?? "failed";
    this.url = url.href;
    this.status = more.status;
  }
}

/** The text of the innermost cause, which says the most. `fetch` starts its own with the whole URL. */
export function explain(error: unknown): string {
  if (error instanceof AggregateError) return error.errors.map(explain).join(", ");
  if (!(error instanceof Error)) return String(error);
  if (error.cause instanceof Error) return explain(error.cause);
  return error.message.replace(/^error sending request .*?https?:\/\/\S+ (?:\(\S+\): )?/, "");
}

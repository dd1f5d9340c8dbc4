/** An error that a request is answered with. Its message goes to the log, not to the client. */
export class HttpError extends Error {
  /** The status of the answer. */
  readonly status: number;
  /** Headers that belong with the status, such as `Allow`. */
  readonly headers: Readonly<Record<string, string>>;

  /** Makes an error that answers with `status`, which is from 400 to 599. */
  constructor(
    status: number,
    message: string,
    options?: ErrorOptions & { headers?: Record<string, string> },
  ) {
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new RangeError(`Cannot make an HttpError with the status ${status}: use 400 to 599`);
    }
    super(message, options);
    this.name = "HttpError";
    this.status = status;
    this.headers = options?.headers ?? {};
  }
}

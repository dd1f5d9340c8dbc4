/** An error that a request is answered with. Its message goes to the log, not to the client. */
export class HttpError extends Error {
  /** The status of the answer. */
  readonly status: number;

  /** Makes an error that answers with `status`. */
  constructor(status: number, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = "HttpError";
    this.status = status;
  }
}

/** The status that answers a thrown value. */
export function statusOf(error: unknown): number {
  return error instanceof HttpError ? error.status : 500;
}

/** Shows text from a peer inside a message: short, and with nothing that a terminal acts on. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}

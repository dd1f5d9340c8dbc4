import { IncomingBody } from "../../core/body.ts";
import type { ClientRole } from "./connection.ts";

/** A body whose reader gets the bytes that came before a failure, and only then the error. */
class FailLastBody extends IncomingBody {
  #error: Error | undefined;

  override fail(error: Error): void {
    this.#error ??= error;
    if (this.held.length === 0) super.fail(this.#error);
  }

  override read(): Promise<Uint8Array | null> {
    if (this.#error) this.fail(this.#error);
    return super.read();
  }
}

/** Makes the body of a response. `length` is negative when unknown. */
export function responseBody(role: ClientRole, length: number, onDemand: () => void): IncomingBody {
  return new (role === "proxy" ? IncomingBody : FailLastBody)(Math.max(length, -1), onDemand);
}

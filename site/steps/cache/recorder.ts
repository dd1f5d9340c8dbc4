import type { OutgoingHead, ResponseSink } from "../../../engine/core/exchange.ts";
import type { Fields } from "../../../engine/core/fields.ts";
import { ByteCollector } from "../../../engine/util/bytes.ts";

/** Decides about a response that passes by. */
interface Recording {
  /** Whether its content is wanted. */
  onHead(head: OutgoingHead): boolean;
  /** Its whole content, or nothing when that turned out too large or had trailers. */
  onEnd(content: Uint8Array | undefined): void;
}

const MAX_CACHED_BYTES = 1024 * 1024;

/** Passes a response on unchanged, and keeps a copy if that is wanted. */
export class Recorder implements ResponseSink {
  readonly #next: ResponseSink;
  readonly #recording: Recording;
  #content: ByteCollector | undefined;
  #length = -1;

  constructor(next: ResponseSink, recording: Recording) {
    this.#next = next;
    this.#recording = recording;
  }

  respond(head: OutgoingHead, content: Uint8Array): void {
    this.#start(head);
    this.#add(content);
    this.#finish(true);
    this.#next.respond(head, content);
  }

  begin(head: OutgoingHead): void {
    this.#start(head);
    // Without content, nothing ends the response but its head.
    if (head.length === 0 || head.status === 204) this.#finish(true);
    this.#next.begin(head);
  }

  write(bytes: Uint8Array): void {
    this.#add(bytes);
    this.#next.write(bytes);
  }

  end(trailers?: Fields): void {
    this.#finish(!trailers && (this.#length < 0 || this.#length === this.#content?.size));
    this.#next.end(trailers);
  }

  #start(head: OutgoingHead): void {
    this.#length = head.length;
    this.#content = this.#recording.onHead(head) ? new ByteCollector() : undefined;
  }

  #add(bytes: Uint8Array): void {
    if (!this.#content) return;
    if (this.#content.size + bytes.length > MAX_CACHED_BYTES) this.#finish(false);
    else this.#content.add(bytes);
  }

  #finish(whole: boolean): void {
    const content = this.#content;
    this.#content = undefined;
    // A copy of just these bytes, so that what is counted is all that is held.
    if (content) this.#recording.onEnd(whole ? new Uint8Array(content.take()) : undefined);
  }
}

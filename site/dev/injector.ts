import { Buffer } from "node:buffer";
import { brotliDecompressSync, gunzipSync, inflateSync, zstdDecompressSync } from "node:zlib";
import type { Exchange, OutgoingHead, ResponseSink } from "../../engine/core/exchange.ts";
import { type Fields, getField, removeField } from "../../engine/core/fields.ts";
import { allowsContent } from "../../engine/core/status.ts";
import { NO_BYTES } from "../../engine/util/bytes.ts";
import { FOLDER, scriptTag } from "./script.ts";
import { Splice } from "./splice.ts";

type Decode = (bytes: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;

const DECODERS = new Map<string, Decode>([
  ["gzip", gunzipSync],
  ["deflate", inflateSync],
  ["br", brotliDecompressSync],
  ["zstd", zstdDecompressSync],
]);
/** A compressed page is unpacked in one piece. */
const MAX_COMPRESSED_BYTES = 256 * 1024 * 1024;
/** Fields that are true of a page only without the script. */
const OUTDATED = ["content-encoding", "etag", "last-modified", "accept-ranges", "content-digest"];
const ASSET = /^(?:text\/css|(?:text|application)\/javascript|image\/)/i;
const DIRECTIVE = /((?:^|[;,])\s*(?:default-src|script-src(?:-elem)?|connect-src))(?=\s)([^;,]*)/gi;

/** A filter that adds the script to HTML pages, and keeps browsers from using stale assets. */
export class Injector implements ResponseSink {
  readonly #exchange: Exchange;
  readonly #next: ResponseSink;
  readonly #onPage: () => void;
  readonly #since = Date.now();
  #splice: Splice | undefined;
  #decode: Decode | undefined;
  readonly #compressed: Uint8Array[] = [];
  #size = 0;
  #declared = -1;

  constructor(exchange: Exchange, onPage: () => void) {
    this.#exchange = exchange;
    this.#next = exchange.sink;
    this.#onPage = onPage;
  }

  respond(head: OutgoingHead, content: Uint8Array): void {
    const splice = this.#prepare(head = { ...head, fields: [...head.fields] });
    if (!splice) return this.#next.respond(head, content);
    // An answer to HEAD that comes without its content cannot tell the length with the script.
    if (content.length === 0 && this.#exchange.client.method === "HEAD") {
      return this.#next.respond({ ...head, length: -1 }, content);
    }
    const plain = this.#decompress(content), page = plain && splice.push(plain, true);
    if (page) this.#next.respond({ ...head, length: page.length }, page);
  }

  begin(head: OutgoingHead): void {
    this.#splice = this.#prepare(head = { ...head, fields: [...head.fields] });
    this.#declared = head.length;
    this.#next.begin(this.#splice ? { ...head, length: -1 } : head);
  }

  write(bytes: Uint8Array): void {
    if (!this.#splice) return this.#next.write(bytes);
    this.#size += bytes.length;
    if (!this.#decode) this.#next.write(this.#splice.push(bytes, false));
    else if (this.#size <= MAX_COMPRESSED_BYTES) this.#compressed.push(bytes);
    else this.#fail("The compressed page is too large to add the script of --dev to");
  }

  end(trailers?: Fields): void {
    if (this.#splice && this.#exchange.state === "sending") {
      if (this.#declared >= 0 && this.#size !== this.#declared) {
        const wrote = `the handler wrote ${this.#size} bytes`;
        return this.#fail(`Content-Length is ${this.#declared}, but ${wrote}`);
      }
      const rest = this.#decompress(Buffer.concat(this.#compressed));
      if (!rest) return;
      this.#next.write(this.#splice.push(rest, true));
    }
    this.#next.end(trailers);
  }

  /** Rewrites the head, and gives a splice when the content is a whole page. */
  #prepare({ status, fields }: OutgoingHead): Splice | undefined {
    const { client } = this.#exchange, type = getField(fields, "content-type") ?? "";
    if (ASSET.test(type) && /max-age/i.test(getField(fields, "cache-control") ?? "")) {
      setField(fields, "cache-control", "no-cache");
    }
    const encoding = getField(fields, "content-encoding")?.toLowerCase() ?? "identity";
    this.#decode = DECODERS.get(encoding);
    const isPage = /^text\/html\s*(?:;|$)/i.test(type) && allowsContent(status) && status !== 206 &&
      !/^attachment/i.test(getField(fields, "content-disposition") ?? "") &&
      // What a script fetches is a fragment, or data.
      (opensPage(client.headers) || client.headers["sec-fetch-dest"] === undefined);
    if (!isPage || !this.#decode && encoding !== "identity") return undefined;

    this.#onPage();
    for (const name of OUTDATED) removeField(fields, name);
    setField(fields, "cache-control", "no-store");
    return new Splice(scriptTag(this.#since, client.method, this.#allowInCsp(fields)), type);
  }

  /** Makes the page's security policies admit the script. Gives their nonce, if they have one. */
  #allowInCsp(fields: Fields): string | undefined {
    const { client, peer } = this.#exchange;
    const place = `${peer.secure ? "s" : ""}://${client.headers.host}${FOLDER}`;
    let nonce: string | undefined;
    for (let i = 0; i < fields.length; i += 2) {
      if (!fields[i].startsWith("content-security-policy")) continue;
      fields[i + 1] = fields[i + 1].replace(DIRECTIVE, (_, name: string, sources: string) => {
        nonce = /'nonce-([\w+/=-]+)'/.exec(sources)?.[1] ?? nonce;
        return `${name}${sources.replace(/\s'none'/i, "")} http${place} ws${place}`;
      });
    }
    return nonce;
  }

  #decompress(bytes: Uint8Array): Uint8Array | undefined {
    if (bytes.length === 0) return NO_BYTES;
    try {
      return this.#decode?.(bytes, { maxOutputLength: MAX_COMPRESSED_BYTES }) ?? bytes;
    } catch (cause) {
      this.#fail("The page is not compressed as its Content-Encoding says", cause);
    }
  }

  #fail(message: string, cause?: unknown): void {
    this.#exchange.server.fail(this.#exchange, new Error(message, { cause }));
  }
}

/** Whether a request is one that a browser makes to show a page. */
export function opensPage(headers: Record<string, string>): boolean {
  return headers.accept?.includes("text/html") ?? false;
}

function setField(fields: Fields, name: string, value: string): void {
  removeField(fields, name);
  fields.push(name, value);
}

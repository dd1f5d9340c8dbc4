/**
 * Reads a `Response` from the symbol slots in which Deno keeps its content, because asking for
 * `response.body` makes a stream, which costs more than sending a small answer. The slots are
 * checked against the public API before their first use, and that API is the fallback.
 */

import { Blob, Headers, Response } from "./globals.ts";
import { probe, requireSlot } from "./probe.ts";

type Slots = Record<symbol, unknown>;
type HeaderPairs = [name: string, value: string][];

interface InnerResponse {
  headerList: HeaderPairs;
  bodyDecoded?: boolean;
  body: { streamOrStatic: { body?: unknown; consumed?: boolean }; source: unknown } | null;
}

/** What a `Response` holds, where that can be had without making a stream. */
export interface ResponseParts {
  headers: Iterable<readonly [string, string]>;
  /** The whole content; null for none, and undefined when it must be read as a stream. */
  content: string | Uint8Array | null | undefined;
  /** The size of a `Blob`. */
  size?: number;
  /** Whether `fetch` has undone the `Content-Encoding`. */
  decoded?: boolean;
  /** Whether the slots were not read, so that even a string is given as a stream. */
  opaque?: boolean;
}

const PLAIN_TEXT = "text/plain;charset=UTF-8";

let reader: ((response: Response) => ResponseParts) | undefined;

/** Gives the headers and content of a response, without marking its body as used. */
export function partsOf(response: Response): ResponseParts {
  // A subclass may override `headers` and `body`.
  if (Object.getPrototypeOf(response) !== Response.prototype) return publicParts(response);
  return chosenReader()(response);
}

/** False when `partsOf` gives all content as a stream, even a string. */
export function canReadResponseSlots(): boolean {
  return chosenReader() !== publicParts;
}

function chosenReader(): (response: Response) => ResponseParts {
  return reader ??= probe(slotReader, agreesWithPublicApi) ?? publicParts;
}

function publicParts(response: Response): ResponseParts {
  return { headers: response.headers, content: response.body ? undefined : null, opaque: true };
}

function slotReader(): (response: Response) => ResponseParts {
  const sample = new Response("");
  const [INNER, TEXT, TYPE, TAKEN] = [
    "response",
    "lazy static body",
    "lazy static content type",
    "serve fast consumed",
  ].map((name) => requireSlot(sample, name));

  return (response) => {
    const own = response as unknown as Slots, inner = own[INNER] as InnerResponse, text = own[TEXT];
    if (own[TAKEN]) return publicParts(response);
    if (typeof text === "string") {
      if (inner.headerList.length === 0) {
        return { headers: [["content-type", own[TYPE] as string ?? PLAIN_TEXT]], content: text };
      }
      void response.headers; // Reading it moves the text and its type into `inner`.
    }
    const { body, headerList: headers, bodyDecoded: decoded } = inner;
    if (!body) return { headers, content: response.body ? undefined : null };
    const { body: content, consumed } = body.streamOrStatic;
    if (consumed === false && (typeof content === "string" || content instanceof Uint8Array)) {
      return { headers, content };
    }
    const size = body.source instanceof Blob ? body.source.size : undefined;
    return { headers, content: undefined, size, decoded };
  };
}

function agreesWithPublicApi(read: (response: Response) => ResponseParts): boolean {
  const changed = new Response("1");
  changed.headers.set("a", "b");
  return [
    new Response("1"),
    Response.json(1),
    Response.json(1, { status: 201 }),
    new Response("1", { headers: { "Content-Type": "a/b" } }),
    new Response("1", { status: 404, headers: { a: "b" } }),
    changed,
  ].every((sample) => {
    const { headers, content } = read(sample);
    const copy = new Headers([...headers] as HeaderPairs);
    return content === "1" && String([...copy]) === String([...sample.headers]);
  });
}

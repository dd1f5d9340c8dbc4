/**
 * Short cuts through the runtime's `Request` and `Response`. Each is tried against the public API
 * before its first use, and callers do without one that fails.
 */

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
}

const PLAIN_TEXT = "text/plain;charset=UTF-8";

let reader: ((response: Response) => ResponseParts) | undefined;

/** Takes a response apart, and leaves it unused. */
export function partsOf(response: Response): ResponseParts {
  // A subclass may have its own idea of its headers and body.
  if (Object.getPrototypeOf(response) !== Response.prototype) return publicParts(response);
  return (reader ??= tried(quickReader, readsRight) ?? publicParts)(response);
}

/** What `make` gives, if that passes the test. */
export function tried<T>(make: () => T, test: (made: T) => boolean): T | undefined {
  try {
    const made = make();
    return test(made) ? made : undefined;
  } catch {
    return undefined;
  }
}

/** Makes `headers` the very headers of `request`, so that later changes reach it. */
export function adoptHeaders(request: Request, headers: Headers): void {
  const inner = slots(request)[symbolOf(request, "request")] as { headerList: unknown };
  inner.headerList = slots(headers)[symbolOf(headers, "header list")];
  slots(request)[symbolOf(request, "headers cache")] = headers;
}

function publicParts(response: Response): ResponseParts {
  return { headers: response.headers, content: response.body ? undefined : null };
}

function quickReader(): (response: Response) => ResponseParts {
  const sample = new Response("");
  const [INNER, TEXT, TYPE, TAKEN] = [
    "response",
    "lazy static body",
    "lazy static content type",
    "serve fast consumed",
  ].map((name) => symbolOf(sample, name));

  return (response) => {
    const own = slots(response), inner = own[INNER] as InnerResponse, text = own[TEXT];
    if (own[TAKEN]) return publicParts(response);
    if (typeof text === "string") {
      if (inner.headerList.length === 0) {
        return { headers: [["content-type", own[TYPE] as string ?? PLAIN_TEXT]], content: text };
      }
      void response.headers; // This moves the text and its type to where the rest are.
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

function readsRight(read: (response: Response) => ResponseParts): boolean {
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

function symbolOf(object: object, name: string): symbol {
  const symbol = Object.getOwnPropertySymbols(object).find((own) => own.description === name);
  if (!symbol) throw new TypeError(`The runtime has no slot named "${name}"`);
  return symbol;
}

function slots(object: object): Slots {
  return object as Slots;
}

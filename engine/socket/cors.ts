import { URL } from "../runtime/globals.ts";
import { replyOf, type Socket } from "./socket.ts";

/** Which other origins may call a server. Only listed origins can be given credentials. */
export type Cors =
  & {
    /** The value of `Access-Control-Allow-Methods`; undefined allows whichever is asked for. */
    methods?: string;
    /** The same, for `Access-Control-Allow-Headers`. */
    headers?: string;
  }
  & (
    | { origins: "*"; credentials: false }
    | { origins: ReadonlySet<string>; credentials: boolean }
  );

/** Spells an origin as browsers send it, or `*`. Undefined when the text is neither. */
export function spellOrigin(written: string): string | undefined {
  const text = written.trim();
  if (text === "*") return text;
  const url = /^[^/]+:\/\/[^/?#@*,]+\/?$/.test(text) ? URL.parse(text) : null;
  return url ? `${url.protocol}//${url.host}` : undefined;
}

/** A list of methods or headers, as `Cors` holds it. */
export function allowedNames(names: readonly string[] | undefined): string | undefined {
  // Browsers take * literally in a request with credentials, so the names asked for are echoed.
  return names?.includes("*") ? undefined : names?.join(", ");
}

/** Sets the CORS headers. Returns true when the request was a preflight, now answered. */
export function applyCors(socket: Socket, cors: Cors): boolean {
  const { method, headers } = socket.client;
  const allowed = allowOrigin(socket, cors, headers.origin);
  const askedMethod = headers["access-control-request-method"];
  if (method !== "OPTIONS" || headers.origin === undefined || askedMethod === undefined) {
    return false;
  }
  if (allowed) {
    allow(socket, "Methods", cors.methods ?? askedMethod);
    allow(socket, "Headers", cors.headers ?? headers["access-control-request-headers"]);
  }
  socket.appendHeader("Vary", "Access-Control-Request-Method, Access-Control-Request-Headers");
  socket.status = 204;
  socket.close();
  return true;
}

/** Sets the headers that every answer needs, and tells whether the origin is allowed. */
export function allowOrigin(socket: Socket, cors: Cors, origin: string | undefined): boolean {
  if (cors.origins === "*") {
    // Sent even without an Origin, so that one cached copy suits every caller.
    allow(socket, "Origin", "*");
    return true;
  }
  socket.appendHeader("Vary", "Origin");
  replyOf(socket).keepVary();
  if (origin === undefined || !cors.origins.has(origin)) return false;
  allow(socket, "Origin", origin);
  if (cors.credentials) allow(socket, "Credentials", "true");
  return true;
}

function allow(socket: Socket, what: string, value: string | undefined): void {
  if (value) socket.setHeader(`Access-Control-Allow-${what}`, value);
}

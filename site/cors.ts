import type { Socket } from "../engine/mod.ts";
import type { Cors } from "./config/site-config.ts";

/** Sets a site's CORS headers. Returns true when the request was a preflight, now answered. */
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

function allowOrigin(socket: Socket, cors: Cors, origin: string | undefined): boolean {
  if (cors.origins === "*") {
    // Sent even without an Origin, so that one cached copy suits every caller.
    allow(socket, "Origin", "*");
    return true;
  }
  socket.appendHeader("Vary", "Origin");
  if (origin === undefined || !cors.origins.has(origin)) return false;
  allow(socket, "Origin", origin);
  if (cors.credentials) allow(socket, "Credentials", "true");
  return true;
}

function allow(socket: Socket, what: string, value: string | undefined): void {
  if (value) socket.setHeader(`Access-Control-Allow-${what}`, value);
}

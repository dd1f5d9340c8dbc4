import { Buffer, isUtf8 } from "node:buffer";
import { HttpError } from "../../../engine/core/errors.ts";
import { HOP_BY_HOP } from "../../../engine/core/fields.ts";
import { splitRaw } from "../../../engine/core/request-path.ts";
import { parseAuthority } from "../../config/authority.ts";
import { authorityOf, type SiteRequest } from "../../core/request.ts";
import type { SiteFile } from "../../files/site-file.ts";

type Variables = Record<string, string>;

const PATH = "/usr/local/bin:/usr/bin:/bin";

/** Credentials, what describes the body, and `Proxy`, which programs would take for their own. */
const WITHHELD = /^(?:(?:proxy-)?authorization|proxy|content-(?:length|type)|expect|trailer)$/;
/** With any other character, two names could give one variable: `x_user` poses as `x-user`. */
const PLAIN_NAME = /^[a-z\d-]+$/;

/** All that a script finds in its environment (RFC 3875, 4.1), but for `CONTENT_LENGTH`. */
export function environmentOf(request: SiteRequest, file: SiteFile): Variables {
  const { socket, reply, path, user } = request, { client } = socket, { headers } = client;
  const { secure, localPort } = reply.exchange.peer, home = request.site.access!.root.path;
  const failed = request.role === "error page";
  const [name, rest] = failed
    ? [path.decoded, ""]
    : splitRaw(path, request.consumed).map(decodePath);
  const port = parseAuthority(authorityOf(socket))?.port ?? (secure ? 443 : 80);
  const variables: Variables = {
    PATH,
    GATEWAY_INTERFACE: "CGI/1.1",
    SERVER_SOFTWARE: "dynserve",
    SERVER_NAME: request.host,
    SERVER_PORT: String(headers.host === undefined ? localPort : port),
    // Its grammar requires a minor version (RFC 3875, 4.1.16).
    SERVER_PROTOCOL: client.httpVersion === "HTTP/2" ? "HTTP/2.0" : client.httpVersion,
    // The request that failed must not be carried out for the sake of its error page.
    REQUEST_METHOD: failed ? "GET" : client.method,
    REQUEST_SCHEME: secure ? "https" : "http",
    REQUEST_URI: asText(request.publicPath(client.path)),
    QUERY_STRING: asText(path.query.slice(1)),
    SCRIPT_NAME: decodePath(request.forwardedPrefix) + name.replace(/\/+/g, "/"),
    SCRIPT_FILENAME: file.stat.path,
    PATH_INFO: rest,
    DOCUMENT_ROOT: home,
    REMOTE_ADDR: client.address.hostname,
    REMOTE_HOST: client.address.hostname,
    REMOTE_PORT: String(client.address.port),
    REDIRECT_STATUS: String(failed ? reply.status : 200),
  };
  if (rest) variables.PATH_TRANSLATED = home + rest;
  if (secure) variables.HTTPS = "on";
  if (!failed && headers["content-type"]) variables.CONTENT_TYPE = asText(headers["content-type"]);
  if (user !== undefined) {
    variables.REMOTE_USER = user;
    variables.AUTH_TYPE = /^[\w-]+(?= )/.exec(headers.authorization ?? "")?.[0] ?? "";
  }
  for (const [field, value] of Object.entries(headers)) {
    if (!PLAIN_NAME.test(field) || WITHHELD.test(field) || HOP_BY_HOP.has(field)) continue;
    variables[`HTTP_${field.toUpperCase().replaceAll("-", "_")}`] = asText(value);
  }
  return variables;
}

function decodePath(raw: string): string {
  // Decoded, it would bring back the dot segments that have been resolved (RFC 3875, 4.1.5).
  if (/%2f/i.test(raw)) throw new HttpError(404, "A script cannot be given an encoded slash");
  try {
    return decodeURIComponent(asText(raw));
  } catch {
    throw new HttpError(400, "A script cannot be given a path that is not UTF-8");
  }
}

/** A head is read as Latin-1 and variables are written as UTF-8, which would change the bytes. */
function asText(value: string): string {
  const bytes = Buffer.from(value, "latin1");
  return isUtf8(bytes) ? bytes.toString() : value;
}

import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import { resolve } from "node:path";
import process from "node:process";
import { type Origin, originOf } from "../../../engine/client/upstream/origin.ts";
import { URL } from "../../../engine/runtime/globals.ts";
import { pemBlocks } from "../../../engine/tls/pem.ts";
import { quote } from "../../../engine/util/text.ts";
import { parseAuthority } from "../../config/authority.ts";
import type { JsonNode } from "../../data/json.ts";

export interface Upstream {
  readonly origin: Origin;
  /** The value of `Host`. */
  readonly authority: string;
  readonly path: string;
  /** With its `?`, or empty. */
  readonly query: string;
}

/** The socket's file, and the base path if there is one. */
const UNIX = /^unix:([^\0]+?)(?::(\/.*))?$/;
/** What a socket's address holds on Linux. A longer path would be cut, and name another file. */
const MAX_SOCKET_PATH = 107;

/** Reads `url` and `ca`. Files are named relative to `root`. `host` is the `Host` that is set. */
export function readUpstreams(
  file: JsonNode,
  root: string,
  host: string | undefined,
  warnings: string[],
): Upstream[] {
  const url = file.required("url"), named = file.field("ca");
  const ca = named && readAuthorities(named, root);
  const upstreams = url.oneOrMany().map((node) => readUpstream(node, root, ca, host));
  if (upstreams.length === 0) throw url.fault('"url" is an empty list; it needs at least one URL');
  if (named && !upstreams.some(({ origin }) => origin.secure)) {
    warnings.push(named.fault('"ca" has no effect without an https:// URL').message);
  }
  return upstreams;
}

function readUpstream(
  node: JsonNode,
  root: string,
  ca: string[] | undefined,
  host: string | undefined,
): Upstream {
  const [, socket, base = ""] = UNIX.exec(node.string()) ?? [];
  const url = URL.parse(socket ? `http://localhost${base}` : node.string());
  if (url?.username || url?.password) {
    throw node.fault('"url" cannot hold a password; put an Authorization header in "request"');
  }
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw node.expected("a URL that starts with http://, https:// or unix:");
  }
  const socketPath = socket && resolve(root, socket);
  if (socketPath && Buffer.byteLength(socketPath) > MAX_SOCKET_PATH) {
    throw node.fault(`the socket's full path is longer than ${MAX_SOCKET_PATH} bytes`);
  }
  const more = socketPath
    ? { socketPath, name: `unix:${socketPath}` }
    : { ca, serverName: serverNameOf(url, host) };
  const origin = { ...originOf(url), ...more };
  return { origin, authority: url.host, path: url.pathname, query: url.search };
}

/** An address says nothing of which site is meant, so TLS takes the name from `Host`. */
function serverNameOf(url: URL, host: string | undefined): string | undefined {
  const name = host && parseAuthority(host)?.host;
  const applies = name && url.protocol === "https:" && isAddress(url.hostname) && !isAddress(name);
  return applies ? name : undefined;
}

/** Whether a URL's host is an IP address. */
export function isAddress(host: string): boolean {
  return host.startsWith("[") || isIP(host) !== 0;
}

function readAuthorities(node: JsonNode, root: string): string[] {
  const name = node.string(), { X509Certificate } = process.getBuiltinModule("node:crypto");
  try {
    const blocks = pemBlocks(Deno.readTextFileSync(resolve(root, name)), "CERTIFICATE");
    if (blocks.length === 0) throw new Error("there is no PEM certificate in it");
    return blocks.map((block) => new X509Certificate(block).toString());
  } catch (error) {
    throw node.fault(`cannot use ${quote(name)} as "ca": ${(error as Error).message}`);
  }
}

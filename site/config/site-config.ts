import { posix } from "node:path";
import { URL } from "../../engine/runtime/globals.ts";
import type { Cors } from "../../engine/socket/cors.ts";
import { bare } from "../../engine/util/records.ts";
import { quote } from "../../engine/util/text.ts";
import type { JsonNode } from "../data/json.ts";
import { nearest } from "../data/nearest.ts";
import { type OnFault, tolerate } from "../errors/tolerate.ts";
import { type AuthConfig, readAuth } from "./auth.ts";
import { readCors } from "./cors-policy.ts";
import { type RateLimit, readRateLimit } from "./rate-limit.ts";
import { type PairFiles, readTls } from "./tls.ts";

export type { Cors };

/** One entry of `config.json`. Paths other than `dir` are normalised and relative to it. */
export interface SiteConfig {
  key: string;
  /** As written; "." for a site that only redirects. */
  dir: string;
  router?: string;
  /** "https", or a URL with no trailing slash. */
  redirect?: string;
  fallback?: string;
  errors: string;
  headers: [name: string, value: string][];
  cors?: Cors;
  autoindex: boolean;
  escape: boolean;
  cgi?: boolean;
  terminal?: boolean;
  maxBody?: number;
  rateLimit?: RateLimit;
  auth?: AuthConfig;
  /** As written, and relative to the root. */
  tls?: PairFiles;
}

type Field = Exclude<keyof SiteConfig, "key">;

const FIELDS: { [F in Field]: (node: JsonNode, warnings: string[]) => SiteConfig[F] } = {
  dir: readDir,
  router: readFile,
  redirect: readRedirect,
  fallback: readFile,
  errors: (node) => readPath(node, "the site's folder"),
  headers: readHeaders,
  cors: readCors,
  autoindex: (node) => node.boolean(),
  escape: (node) => node.boolean(),
  cgi: (node) => node.boolean(),
  terminal: (node) => node.boolean(),
  maxBody: (node) => node.integer(),
  tls: readTls,
  rateLimit: readRateLimit,
  auth: (node) => readAuth(node, (path) => readPath(path, "the site's folder")),
};

export const SITE_FIELDS = Object.keys(FIELDS) as readonly Field[];

/** Headers that describe one message or connection, and would corrupt any other. */
const FRAMING = /^(?:content-length|transfer-encoding|connection|upgrade)$/i;

/** A site with no field set. */
export function defaultSite(key: string): SiteConfig {
  return bare({ key, dir: ".", errors: "errors", headers: [], autoindex: false, escape: true });
}

/** Reads the value of one key, adding to `warnings` what is odd but harmless. */
export function readSite(
  key: string,
  node: JsonNode,
  warnings: string[],
  onFault?: OnFault,
): SiteConfig {
  if (node.type !== "object") throw node.expected('an object such as {"dir": "main"}');
  for (const [name, value] of node.entries()) {
    if (!Object.hasOwn(FIELDS, name) && looksLikeAuth(name)) {
      throw value.fault(
        `${quote(name)} looks like "auth"; ignoring it would leave the site open`,
      );
    }
  }
  for (const warning of node.unknownFields(SITE_FIELDS)) warnings.push(warning);

  const site = defaultSite(key);
  const read = (name: Field): void => {
    const value = node.field(name);
    if (value) Object.assign(site, { [name]: FIELDS[name](value, warnings) });
  };
  for (const name of SITE_FIELDS) if (name !== "dir") tolerate(onFault, () => read(name));
  // No default can stand in for this one: it would be all of http/.
  read("dir");
  if (!node.field("dir") && !node.field("redirect")) {
    const slip = node.entries().find(([name]) =>
      !Object.hasOwn(FIELDS, name) && nearest(name, ["dir", "redirect"])
    );
    const hint = slip ? `; ${quote(slip[0])} is not a field` : "";
    throw node.fault(`the site ${quote(key)} needs "dir" or "redirect"${hint}`);
  }
  return site;
}

/** Spells a relative path one way: forward slashes, none at either end, "." for the folder itself. */
export function normalisePath(written: string): string {
  return posix.normalize(`./${written.trim().replaceAll("\\", "/")}/`).slice(0, -1);
}

function looksLikeAuth(name: string): boolean {
  return /auth|passw|^(?:users?|login)$/i.test(name) || nearest(name, ["auth"]) !== undefined;
}

function readPath(node: JsonNode, base: string): string {
  const path = normalisePath(node.string());
  if (/^(?:\.\.|[a-z]:)(?:\/|$)/i.test(path)) throw node.expected(`a path inside ${base}`);
  // In JSON, "sites\new" holds a line break.
  if (/\p{Cc}/u.test(node.string())) throw node.expected("a path with / between its folders");
  return path;
}

function readDir(node: JsonNode): string {
  readPath(node, "http/");
  return node.string();
}

function readFile(node: JsonNode): string | undefined {
  if (node.string() === "") return undefined;
  const path = readPath(node, "the site's folder");
  if (path === ".") throw node.expected("the path of a file");
  return path;
}

function readRedirect(node: JsonNode): string {
  const text = node.string().trim();
  if (text.toLowerCase() === "https") return "https";
  const url = /^https?:\/\//i.test(text) ? URL.parse(text) : null;
  if (!url) throw node.expected('"https" or a URL such as "https://example.test"');
  if (url.username || url.password || /[?#]|\$\d/.test(text)) {
    throw node.fault('"redirect" takes no user, query, fragment or $1; path and query are kept');
  }
  return url.href.replace(/(?<!\/)\/+$/, "");
}

function readHeaders(node: JsonNode): [string, string][] {
  for (const [name, value] of node.entries()) {
    if (FRAMING.test(name)) throw value.fault(`only the server can set the header ${quote(name)}`);
  }
  return node.headers();
}

import { URL } from "../../engine/runtime/globals.ts";
import { quote } from "../../engine/util/text.ts";
import type { JsonNode } from "../data/json.ts";
import { type Authority, parseAuthority } from "./authority.ts";
import { Expression } from "./expression.ts";

export type Scheme = "http" | "https";

/** A key of the form `[scheme://]host[:port][/prefix]`. A wildcard's host lacks its `*.`. */
export interface AddressKey {
  kind: "exact" | "wildcard" | "default";
  scheme: Scheme | undefined;
  host: string;
  port: number | undefined;
  /** Decoded, and either empty or like `/docs`. */
  prefix: string;
}

export type SiteKey = AddressKey | { kind: "expression"; expression: Expression };

const ADDRESS = /^(?:([a-z][a-z\d+.-]*):\/\/)?(\*\.)?([^/]*)(.*)$/is;

/** Parses a key of `config.json`. Faults are reported at `node`, the key's value. */
export function parseKey(text: string, node: JsonNode): SiteKey {
  const fault = (cause: string) => node.fault(`the key ${quote(text)} ${cause}`);
  const key = text.trim();
  if (key.startsWith("^")) {
    try {
      return { kind: "expression", expression: new Expression(key) };
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      throw fault(`is not a regular expression: ${error.message.split(": ").at(-1)}`);
    }
  }

  const [, schemeText, star, hostText, path] = ADDRESS.exec(key)!;
  const scheme = schemeText?.toLowerCase() as string | undefined;
  if (scheme !== undefined && scheme !== "http" && scheme !== "https") {
    throw fault("must have the scheme http or https, or none");
  }
  if (/^\*?(?::\d+)?$/.test(hostText)) throw fault('names no host; "default" stands for any');
  if (`${hostText}${path}`.includes("*")) {
    throw fault('may have * only as its first label, as in "*.example.test"');
  }
  const authority = parseHost(hostText);
  if (!authority || authority.port === 0 || (star && authority.host.startsWith("["))) {
    throw fault("is not [scheme://]host[:port][/prefix], with a port from 1 to 65535");
  }
  const prefix = parsePrefix(path);
  if (prefix === undefined) {
    throw fault("must have a plain path as its prefix: no ?, #, \\, dot segment or stray %");
  }
  const { host, port } = authority;
  const kind = star ? "wildcard" : host === "default" ? "default" : "exact";
  return { kind, scheme, host, port, prefix };
}

/** Browsers send international names as punycode. */
export function parseHost(text: string): Authority | undefined {
  const international = /\P{ASCII}/u.test(text) && /^([\w.\-\P{ASCII}]+)(:\d*)?$/u.exec(text);
  if (!international) return parseAuthority(text);
  const url = URL.parse(`http://${international[1]}`);
  return url ? parseAuthority(url.hostname + (international[2] ?? "")) : undefined;
}

function parsePrefix(path: string): string | undefined {
  if (/[?#\\]/.test(path)) return undefined;
  let segments: string[];
  try {
    segments = decodeURIComponent(path).split("/").filter((segment) => segment !== "");
  } catch {
    return undefined;
  }
  if (segments.includes(".") || segments.includes("..")) return undefined;
  return segments.map((segment) => `/${segment}`).join("");
}

import { Buffer } from "node:buffer";
import { type Fields, getField } from "../../../engine/core/fields.ts";
import { quote } from "../../../engine/util/text.ts";
import { readFields } from "../../data/fields.ts";
import type { JsonNode } from "../../data/json.ts";
import { readReplacements, type Replacement } from "../../data/replacements.ts";
import { type Spellings, spellingsOf } from "./spelling.ts";
import { readUpstreams, type Upstream } from "./upstream.ts";

/** What `request` and `response` share. */
interface Side {
  proxied: boolean;
  fields: Fields;
  /** The names of `fields` as the file has them. */
  spellings: Spellings;
}

/** What a `*.proxy.json` file says. Values that `proxied` leaves without effect are absent. */
export interface ProxyConfig {
  readonly upstreams: readonly Upstream[];
  readonly request: Side & { method?: string; body?: Uint8Array };
  readonly response: Side & { status?: number; replace: Replacement[] };
}

/** Throws a `FileFault` for what cannot work, and adds what is merely ignored to `warnings`. */
export function readProxyConfig(file: JsonNode, root: string, warnings: string[]): ProxyConfig {
  for (const warning of file.unknownFields(["$schema", "url", "ca", "request", "response"])) {
    warnings.push(warning);
  }
  const request = readRequest(file.field("request"), warnings);
  return {
    upstreams: readUpstreams(file, root, getField(request.fields, "host"), warnings),
    request,
    response: readResponse(file.field("response"), warnings),
  };
}

function readRequest(node: JsonNode | undefined, warnings: string[]): ProxyConfig["request"] {
  const side = readSide(node, ["method", "body"], [], warnings);
  if (!node || side.proxied) return side;
  const named = node.field("method"), method = named?.token().toUpperCase();
  if (method === "CONNECT") throw named!.expected("a method that takes a path");
  const body = node.field("body")?.value;
  if (body === undefined || body === "") return { ...side, method };
  if (typeof body === "string") return { ...side, method, body: Buffer.from(body) };
  if (!getField(side.fields, "content-type")) side.fields.push("content-type", "application/json");
  return { ...side, method, body: Buffer.from(JSON.stringify(body)) };
}

function readResponse(node: JsonNode | undefined, warnings: string[]): ProxyConfig["response"] {
  const side = readSide(node, ["status"], ["replace"], warnings);
  const status = side.proxied ? undefined : node?.field("status")?.integer(200, 599);
  return { ...side, status, replace: readReplacements(node?.field("replace")) };
}

/** `fixed` names the fields that need `proxied: false`. */
function readSide(
  node: JsonNode | undefined,
  fixed: string[],
  others: string[],
  warnings: string[],
): Side {
  if (!node) return { proxied: true, fields: [], spellings: new Map() };
  for (const warning of node.unknownFields(["proxied", "headers", ...fixed, ...others])) {
    warnings.push(warning);
  }
  const proxied = node.field("proxied")?.boolean();
  for (const name of proxied === undefined ? fixed : []) {
    const idle = node.field(name)?.fault(`${quote(name)} has no effect without "proxied": false`);
    if (idle) warnings.push(idle.message);
  }
  const headers = node.field("headers");
  const spellings = spellingsOf(headers?.headers().map(([name]) => name) ?? []);
  return { proxied: proxied ?? true, fields: readFields(headers, warnings), spellings };
}

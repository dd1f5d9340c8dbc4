import { resolve } from "node:path";
import type { JsonNode } from "../data/json.ts";

/** The paths of a certificate and its key. */
export interface PairFiles {
  cert: string;
  key: string;
}

/** Reads the `tls` field. Its paths stay as written. */
export function readTls(node: JsonNode, warnings: string[]): PairFiles {
  if (node.type !== "object") {
    throw node.expected('an object such as {"cert": "tls/cert.pem", "key": "tls/key.pem"}');
  }
  for (const warning of node.unknownFields(["cert", "key"])) warnings.push(warning);
  return { cert: readPath(node.required("cert")), key: readPath(node.required("key")) };
}

/** Makes paths absolute, taking either kind of slash. */
export function resolvePair(root: string, { cert, key }: PairFiles): PairFiles {
  const absolute = (path: string): string => resolve(root, path.replaceAll("\\", "/"));
  return { cert: absolute(cert), key: absolute(key) };
}

function readPath(node: JsonNode): string {
  const path = node.string().trim();
  // In JSON, "tls\new.pem" holds a line break.
  if (/^$|\p{Cc}/u.test(path)) throw node.expected("a file's path, with / between its folders");
  return path;
}

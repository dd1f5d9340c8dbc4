import { quote } from "../../engine/util/text.ts";
import type { JsonNode } from "../data/json.ts";
import { nearest } from "../data/nearest.ts";
import { parseHash, type PasswordHash } from "./password.ts";

export type Users = ReadonlyMap<string, PasswordHash>;

/** The `auth` field of a site. */
export type AuthConfig =
  & {
    /** Each as names below the site's folder. Undefined guards the whole site. */
    paths?: string[][];
  }
  & ({ users: Users; module?: undefined } | { module: string; users?: undefined });

/** Reads a path inside the site's folder, and gives it normalised. */
type ReadPath = (node: JsonNode) => string;

const FIELDS = ["users", "module", "paths"];

/** Whatever is unclear here is a fault, since a guess could leave the site open. */
export function readAuth(node: JsonNode, readPath: ReadPath): AuthConfig {
  // Not `expected`, here and below: it would show the value, which may be a password.
  if (node.type !== "object") throw node.fault('"auth" must be an object with "users" or "module"');
  for (const [name, value] of node.entries()) {
    if (FIELDS.includes(name)) continue;
    const meant = nearest(name, FIELDS);
    const hint = meant ? `did you mean ${quote(meant)}?` : `there are ${FIELDS.join(", ")}`;
    throw value.fault(`unknown field ${quote(name)} in "auth"; ${hint}`);
  }
  const users = node.field("users"), module = node.field("module"), listed = node.field("paths");
  if (users && module) throw node.fault('"auth" takes "users" or "module", not both');
  const paths = listed && readPaths(listed, readPath);
  if (users) return { users: readUsers(users), paths };
  if (!module) {
    throw node.fault('"auth" needs "users" or "module", or it would leave the site open');
  }
  const path = readPath(module);
  if (!/\.m?[jt]s$/i.test(path)) throw module.expected("the path of a .ts or .js file");
  return { module: path, paths };
}

function readUsers(node: JsonNode): Users {
  if (node.type !== "object" || node.entries().length === 0) {
    throw node.fault('"users" must be an object that maps each name to a hash from hash-password');
  }
  const users = new Map<string, PasswordHash>();
  for (const [written, value] of node.entries()) {
    const name = written.normalize("NFC"), text = value.type === "string" ? value.string() : "";
    if (!/^[^:\p{Cc}]+$/u.test(name)) {
      throw value.fault(
        `the user name ${quote(name)} is empty, or has a colon or control character`,
      );
    }
    if (users.has(name)) throw value.fault(`the user ${quote(name)} is given twice`);
    const hash = parseHash(text);
    if (!hash) {
      const cause = text.startsWith("$scrypt$")
        ? `the hash of ${quote(name)} is damaged, or its cost is out of bounds`
        : `the user ${quote(name)} needs a scrypt hash, not a plain password or another hash`;
      throw value.fault(`${cause}; make one with hash-password`);
    }
    users.set(name, hash);
  }
  return users;
}

function readPaths(node: JsonNode, readPath: ReadPath): string[][] | undefined {
  const paths = node.oneOrMany().map((item) => {
    if (/[*?#]|^\s*(?:\^|$)|:\/\//.test(item.string())) {
      throw item.expected('a plain path such as "/admin", which covers all below it');
    }
    return readPath(item);
  });
  if (paths.length === 0) {
    throw node.fault('"paths" is empty, so nothing is guarded; leave it out to guard all');
  }
  return paths.includes(".") ? undefined : paths.map((path) => path.split("/"));
}

import { allowedNames, type Cors, spellOrigin } from "../../engine/socket/cors.ts";
import type { JsonNode } from "../data/json.ts";

export const CORS_FIELDS: readonly string[] = ["origins", "methods", "headers", "credentials"];

/** Reads the `cors` field. */
export function readCors(node: JsonNode, warnings: string[]): Cors | undefined {
  if (node.type === "boolean") {
    return node.boolean() ? { origins: "*", credentials: false } : undefined;
  }
  if (node.type !== "object") throw node.expected("true, false or an object");
  const unknown = node.unknownFields(CORS_FIELDS);
  for (const warning of unknown) warnings.push(warning);

  const methods = readNames(node.field("methods"))?.toUpperCase();
  const headers = readNames(node.field("headers"));
  const credentials = node.field("credentials")?.boolean() ?? false;
  const origins = node.field("origins")?.oneOrMany().map(readOrigin);
  if (!origins && unknown.length > 0) {
    // The unknown field may be a misspelt list, and the default would admit everyone.
    throw node.fault('"cors" has an unknown field and no "origins"; list them, or write "*"');
  }
  if (origins && !origins.includes("*")) {
    return { origins: new Set(origins), credentials, methods, headers };
  }
  if (credentials) {
    throw node.fault('"credentials" needs a list of "origins", or any site could act as a visitor');
  }
  return { origins: "*", credentials, methods, headers };
}

function readOrigin(node: JsonNode): string {
  const origin = spellOrigin(node.string());
  if (!origin) throw node.expected('"*" or origins such as "https://example.test"');
  return origin;
}

function readNames(node: JsonNode | undefined): string | undefined {
  return allowedNames(node?.oneOrMany().map((item) => item.token()));
}

import { type Fields, HOP_BY_HOP } from "../../engine/core/fields.ts";
import { quote } from "../../engine/util/text.ts";
import type { JsonNode } from "./json.ts";

/** An object of headers as fields. Those of the framing, and any `reserved`, only get a warning. */
export function readFields(
  node: JsonNode | undefined,
  warnings: string[],
  ...reserved: string[]
): Fields {
  return (node?.headers() ?? []).flatMap(([written, value]) => {
    const name = written.toLowerCase();
    const ours = name === "content-length" || HOP_BY_HOP.has(name) || reserved.includes(name);
    if (!ours) return [name, value];
    const cause = `the header ${quote(written)} is ignored; the server sets it`;
    warnings.push(node!.required(written).fault(cause).message);
    return [];
  });
}

import { quote } from "../../engine/util/text.ts";
import type { JsonNode } from "./json.ts";

export type Replacement = readonly [pattern: RegExp, text: string];

/** Reads a `replace` field. */
export function readReplacements(node: JsonNode | undefined): Replacement[] {
  return (node?.entries() ?? []).map(([source, value]) => {
    const text = value.string();
    try {
      return [new RegExp(source, "gs"), text];
    } catch (error) {
      const cause = (error as Error).message.split(": ").at(-1);
      throw value.fault(`${quote(source)} is not a regular expression: ${cause}`);
    }
  });
}

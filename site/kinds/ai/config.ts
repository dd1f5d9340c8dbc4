import { createHash } from "node:crypto";
import type { Fields } from "../../../engine/core/fields.ts";
import { readFields } from "../../data/fields.ts";
import { type DataLimits, type JsonNode, type JsonValue, parseJson } from "../../data/json.ts";
import { readReplacements, type Replacement } from "../../data/replacements.ts";
import { readText } from "../../data/text.ts";
import { forOllama } from "./ollama.ts";

/** What a `*.ai.json` file says. */
export interface AiConfig {
  /** A digest of the file's text, and so the same on every machine. */
  readonly version: string;
  readonly type: "openai" | "ollama";
  /** The body of the chat request, without `stream`. */
  readonly request: Readonly<Record<string, JsonValue>>;
  readonly fields: Fields;
  readonly replace: readonly Replacement[];
  readonly stream: boolean;
  readonly cycle?: number;
  readonly maxPerHour?: number;
}

const FIELDS = ["$schema", "type", "opt", "headers", "replace", "cycle", "stream", "maxPerHour"];

/** Throws a `FileFault` for what cannot work, and adds what is merely ignored to `warnings`. */
export function readAiConfig(path: string, limits: DataLimits, warnings: string[]): AiConfig {
  const text = readText(path, limits.maxDataFile), file = parseJson(text, path, limits);
  for (const warning of file.unknownFields(FIELDS)) warnings.push(warning);
  const named = file.required("type"), type = named.string().toLowerCase();
  if (type !== "openai" && type !== "ollama") throw named.expected('"openai" or "ollama"');

  const opt = file.required("opt"), replace = readReplacements(file.field("replace"));
  const asked = file.field("stream") ?? opt.field("stream");
  const stream = asked?.boolean() === true && replace.length === 0;
  if (asked?.value && !stream) {
    warnings.push(asked.fault('"stream" has no effect, as "replace" needs the whole text').message);
  }
  const request = readRequest(opt);
  if (!stream) delete request.stream_options;
  return {
    version: createHash("sha256").update(text).digest("base64url"),
    type,
    request: type === "ollama" ? forOllama(request, opt, warnings) : request,
    fields: readFields(file.field("headers"), warnings, "content-encoding"),
    replace,
    stream,
    cycle: file.field("cycle")?.integer(),
    maxPerHour: file.field("maxPerHour")?.integer(1),
  };
}

function readRequest(opt: JsonNode): Record<string, JsonValue> {
  const model = opt.required("model"), messages = opt.required("messages");
  if (model.string().trim() === "") throw model.expected("the name of a model");
  if (messages.items().length === 0) throw messages.fault('"messages" is an empty list');
  for (const message of messages.items()) message.required("role").string();
  const kept = opt.entries().filter(([name]) => name !== "stream");
  return Object.fromEntries(kept.map(([name, node]) => [name, node.value]));
}

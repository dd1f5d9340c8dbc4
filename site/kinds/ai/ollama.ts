import { quote } from "../../../engine/util/text.ts";
import type { JsonNode, JsonValue } from "../../data/json.ts";

type ChatRequest = Record<string, JsonValue>;

/** The `options` of Ollama's own API that its compatible one takes, and their names there. */
const OPTIONS = new Map([
  ["num_predict", "max_tokens"],
  ...["temperature", "top_p", "seed", "stop", "frequency_penalty", "presence_penalty"]
    .map((name) => [name, name] as const),
]);

/** The fields that the compatible API reads. It ignores all others in silence. */
const COMPATIBLE = new Set([
  ...OPTIONS.values(),
  ..."model messages stream stream_options response_format tools".split(" "),
  ..."reasoning reasoning_effort logprobs top_logprobs".split(" "),
]);

/** Turns a request for Ollama's own API into one for its compatible API, as far as that goes. */
export function forOllama(given: ChatRequest, opt: JsonNode, warnings: string[]): ChatRequest {
  const { options: _options, format: _format, think: _think, ...request } = given;
  const ignored = (name: string, node: JsonNode, advice: string): void =>
    void warnings.push(node.fault(`${quote(name)} is ignored; ${advice}`).message);

  for (const [written, node] of opt.field("options")?.entries() ?? []) {
    const name = OPTIONS.get(written);
    if (name) request[name] ??= node.value;
    else ignored(written, node, "set it in a Modelfile");
  }
  for (const [name, node] of opt.entries()) {
    const { value } = node;
    if (COMPATIBLE.has(name) || name === "options" || value === null) continue;
    if (name === "format") {
      const format = responseFormat(node);
      if (format) request.response_format ??= format;
      else if (value !== "") ignored(name, node, 'it must be "json" or a JSON schema');
    } else if (name === "think") {
      const effort = value === false ? "none" : value;
      if (typeof effort === "string") request.reasoning_effort ??= effort;
      else ignored(name, node, "a model that can think does so, unless this is false or a level");
    } else if (name === "keep_alive") ignored(name, node, "set OLLAMA_KEEP_ALIVE for Ollama");
    else ignored(name, node, "Ollama's compatible API does not read it");
  }
  for (const message of opt.required("messages").items()) {
    const images = message.field("images");
    if (images) ignored("images", images, 'put "image_url" parts in "content"');
  }
  return request;
}

function responseFormat({ type, value }: JsonNode): JsonValue | undefined {
  if (value === "json") return { type: "json_object" };
  if (type !== "object") return undefined;
  return { type: "json_schema", json_schema: { name: "page", schema: value } };
}

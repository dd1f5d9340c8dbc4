import { serveFiles } from "../../support.ts";
import type { Files, SiteSetup } from "../../../support/site.ts";

export const KEY = "sk-test-0123456789abcdef";

export const page = (prompt: string, more: object = {}, opt: object = {}) =>
  JSON.stringify({
    type: "openai",
    opt: { model: "m", messages: [{ role: "user", content: prompt }], ...opt },
    ...more,
  });

const envelope = (object: string, choice: object) => ({
  id: "chatcmpl-1",
  object,
  created: 1,
  model: "m",
  choices: [{ index: 0, ...choice }],
});

export const completion = (content: string | null, finish = "stop", refusal?: string) =>
  Response.json(envelope("chat.completion", {
    message: { role: "assistant", content, refusal: refusal ?? null },
    finish_reason: finish,
  }));

export const failure = (status: number, message: string, headers?: HeadersInit) =>
  Response.json({ error: { message, type: "error", param: null, code: null } }, {
    status,
    headers,
  });

/** A streamed reply that a test writes piece by piece. */
export function events() {
  let out: ReadableStreamDefaultController<string>;
  const body = new ReadableStream<string>({ start: (controller) => void (out = controller) });
  const chunk = (delta: object, finish_reason: string | null = null) => {
    const data = envelope("chat.completion.chunk", { delta, finish_reason });
    out.enqueue(`data: ${JSON.stringify(data)}\n\n`);
  };
  chunk({ role: "assistant", content: "" });
  return {
    response: new Response(body.pipeThrough(new TextEncoderStream()), {
      headers: { "content-type": "text/event-stream" },
    }),
    write: (content: string) => chunk({ content }),
    breakOff: () => out.close(),
    finish(reason = "stop") {
      chunk({}, reason);
      out.enqueue("data: [DONE]\n\n");
      out.close();
    },
  };
}

type Script = Record<string, (count: number) => Response | Promise<Response>>;

/**
 * Serves files beside a provider on loopback. It answers by `script`, whose keys are prompts,
 * or else with the prompt and the number of times that it was sent.
 */
export async function serveAi(files: Files, script: Script = {}, setup: SiteSetup = {}) {
  const calls: { prompt: string; path: string; headers: Headers; body: object }[] = [];
  const sent = (prompt: string) => calls.filter((call) => call.prompt === prompt);
  const stop = new AbortController();
  const provider = Deno.serve(
    { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} },
    async (request) => {
      const body = await request.json(), prompt = body.messages[0].content;
      const { url, headers } = request;
      calls.push({ prompt, body, path: new URL(url).pathname, headers: new Headers(headers) });
      const count = sent(prompt).length;
      return script[prompt]?.(count) ?? completion(`${prompt} ${count}`);
    },
  );
  const origin = `http://127.0.0.1:${provider.addr.port}`;
  const site = await serveFiles(files, {
    ...setup,
    args: [
      `--openai_url=${origin}/v1`,
      `--ollama_url=${origin}`,
      ...setup.args ?? [`--openai_key=${KEY}`],
    ],
  });
  return {
    ...site,
    origin,
    sent,
    async texts(path: string, times: number) {
      const texts = [];
      while (texts.length < times) texts.push((await site.request(path)).text);
      return texts;
    },
    async [Symbol.asyncDispose]() {
      await site[Symbol.asyncDispose]();
      stop.abort();
      await provider.finished;
    },
  };
}

import assert from "node:assert/strict";
import { KEY, serveAi } from "./support.ts";

const ask = (client: string, prompt: string) =>
  `(await ${client}.chat.completions.create({ model: "m", messages: [{ role: "user", content: "${prompt}" }] })).choices[0].message.content`;

Deno.test("templates, scripts and init use the client and the class without waiting", async () => {
  const own = `new imports.OpenAI({ apiKey: "own", baseURL: imports.openAI.baseURL })`;
  await using site = await serveAi({
    "a.dyn": `\${${ask("imports.openAI", "a")}}`,
    "b.async.js": `socket.close(${ask(own, "b")});`,
    "c.mod.ts": `export async function init(socket, url, get, opt, reset, past, imports) {
      const { openAI, OpenAI } = imports;
      socket.close(${ask("openAI", "c")} + " " + (openAI instanceof OpenAI));
    }`,
  });
  await site.expect({ "/c": "c 1 true", "/a": "a 1", "/b": "b 1" });
  const keys = ["a", "b"].map((prompt) => site.sent(prompt)[0].headers.get("authorization"));
  assert.deepEqual(keys, [`Bearer ${KEY}`, "Bearer own"]);
});

Deno.test("showing imports neither loads the package nor gives the key away", async () => {
  await using site = await serveAi({
    "a.async.js": `
      const { cache } = (await import("node:module")).createRequire(get);
      const loaded = () => Object.keys(cache).some((path) => /openai/.test(path));
      const show = (value) => deno.inspect(value, { depth: 4, iterableLimit: 1000 });
      const shown = [JSON.stringify(imports), show(imports)], before = loaded();
      shown.push(show(imports.openAI), JSON.stringify(imports), show({ ...imports }));
      socket.close(JSON.stringify({ before, after: loaded(), shown: shown.join() }));`,
  });
  const { before, after, shown } = JSON.parse((await site.request("/a")).text);
  assert.deepEqual([before, after], [false, true]);
  assert.deepEqual([shown.includes(site.origin), shown.includes(KEY)], [true, false]);
});

import assert from "node:assert/strict";
import { launch } from "../cli/launch.ts";

const USERS = {
  "a.dyn.txt": "${typeof imports.OpenAI}",
  "a.async.js": "socket.close(typeof imports.OpenAI);",
  "a.mod.ts": `import { use } from "./use.ts";
    export const init = (socket, _url, _get, _opt, _reset, _past, all) => socket.close(use(all));
    export default () => {};`,
};

for (const [name, source] of Object.entries(USERS)) {
  Deno.test(`imports.OpenAI works at once, with no AI setting and no lock file: ${name}`, async () => {
    const use = "export const use = (imports) => typeof imports[`Open${'AI'}`];";
    const files = { [`http/${name}`]: source, "http/use.ts": use };
    await using server = launch(["--http=127.0.0.1:0"], { files });
    const [url] = await server.urls();
    assert.equal(await (await fetch(`${url}/${name}`)).text(), "function");
  });
}

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { REPOSITORY, writeFiles } from "../support/site.ts";

const urlOf = (name: string) => pathToFileURL(join(REPOSITORY, name)).href;

/** Runs Deno in a new folder that has these files, and gives its output. */
function denoWith(files: Record<string, string>, ...args: string[]) {
  const cwd = Deno.makeTempDirSync();
  try {
    writeFiles(cwd, files);
    return execFileSync(Deno.execPath(), args, { cwd, encoding: "utf8", stdio: "pipe" });
  } finally {
    Deno.removeSync(cwd, { recursive: true });
  }
}

Deno.test("the engine serves files when it is imported from another folder", () => {
  const app = `import { Router, serve } from "${urlOf("engine/mod.ts")}";
    const server = await serve({ port: 0, hostname: "127.0.0.1" }, new Router().files("/", "."));
    const response = await fetch("http://127.0.0.1:" + server.addr.port + "/a.css");
    console.log(response.headers.get("content-type"), await response.text());
    await server.shutdown();`;
  assert.equal(
    denoWith({ "app.ts": app, "a.css": "p{}" }, "run", "--allow-read", "--allow-net", "app.ts"),
    "text/css; charset=utf-8 p{}\n",
  );
});

Deno.test("a copy of the Markdown plugin type-checks", () => {
  const files = {
    "deno.json": JSON.stringify({ imports: { dynserve: urlOf("mod.ts") } }),
    "plugin.ts": Deno.readTextFileSync(join(REPOSITORY, "examples/markdown-plugin.ts")),
  };
  assert.doesNotThrow(() => denoWith(files, "check", "plugin.ts"));
});

import assert from "node:assert/strict";
import { sleep } from "../support/wait.ts";
import { launch } from "./launch.ts";

// Answers in two parts, the second once the file "go" exists. Its timer is never cleared.
const files = {
  "http/slow.mod.ts": `import { existsSync } from "node:fs";
    export default function (socket) {
      socket.writeText("begun ");
      let done = false;
      setInterval(() => {
        if (done || !existsSync("go")) return;
        done = true;
        socket.close("finished");
      }, 10);
    }`,
};

async function slowRequest(server: ReturnType<typeof launch>) {
  const response = await fetch(`${(await server.urls())[0]}/slow`);
  return { body: response.text().catch(() => "cut off") };
}

for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.test(`${signal} lets a running request finish, and logs it`, async () => {
    await using server = launch(["--http=0", "--logcatfile=log", "--stopTimeout=1h"], { files });
    const { body } = await slowRequest(server);
    server.kill(signal);
    await server.printed(/Stopping/);
    Deno.writeTextFileSync(server.path("go"), "");
    assert.equal(await body, "begun finished");
    assert.equal((await server.exit).code, 0);
    assert.match(Deno.readTextFileSync(server.path("log")), /\/slow 200 14 B/);
  });
}

Deno.test("stopTimeout ends a request that does not finish", async () => {
  await using server = launch(["--http=0", "--stopTimeout=50"], { files });
  const { body } = await slowRequest(server);
  server.kill("SIGTERM");
  assert.equal(await body, "cut off");
  const { code, stdout } = await server.exit;
  assert.equal(code, 0);
  assert.match(stdout, /\/slow 200 .*\(cut short\)/);
});

Deno.test("a second signal does not wait", async () => {
  await using server = launch(["--http=0", "--stopTimeout=1h"], { files });
  const { body } = await slowRequest(server);
  server.kill("SIGINT");
  await server.printed(/Stopping/);
  await sleep(150); // Any sooner, and it counts as an echo of the first.
  server.kill("SIGINT");
  assert.equal((await server.exit).code, 130);
  assert.equal(await body, "cut off");
});

Deno.test("the server outlives its standard output", async () => {
  await using server = launch(["--http=0", "--logcatfile=log"]);
  const [url] = await server.urls();
  server.closeOutput();
  const get = async () => assert.equal(await (await fetch(url)).text(), "home");
  do await get(); while (
    !/output cannot be written/.test(Deno.readTextFileSync(server.path("log")))
  );
  await get();
  server.kill("SIGTERM");
  assert.equal((await server.exit).code, 0);
});

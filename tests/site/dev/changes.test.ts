import assert from "node:assert/strict";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

function listen(port: number) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/.dynserve/changes`);
  const heard: { styles?: string[] }[] = [];
  socket.onmessage = ({ data }) => heard.push(JSON.parse(data));
  const closed = new Promise((resolve) => socket.onclose = resolve);
  return {
    heard,
    next: () => until(() => heard.shift()),
    async [Symbol.asyncDispose]() {
      socket.close();
      await closed;
    },
  };
}

Deno.test("editors' scratch files are no saves", async () => {
  await using site = await startSite({ args: ["--dev"], files: { "http/.git/index": "" } });
  await using page = listen(site.port);
  await page.next();
  const scratch = [".a.html.swp", "a.html~", "#a.html#", "4913", "a.ts___jb_tmp___", ".git/index"];
  site.write(Object.fromEntries([...scratch, "a.css.tmp"].map((name) => [`http/${name}`, "x"])));
  Deno.renameSync(`${site.root}/http/a.css.tmp`, `${site.root}/http/a.css`);
  assert.deepEqual((await page.next()).styles, ["a.css"]);
});

for (const name of ["'views.json'", "crypto.randomUUID() + '.json'", "'made.html'"]) {
  Deno.test(`a page that writes ${name} on each view comes to rest`, async () => {
    const files = {
      "http/look/a.css": "",
      "http/index.dyn.html": `\${Deno.writeTextFileSync('http/' + ${name}, 'x')}`,
    };
    await using site = await startSite({ args: ["--dev"], files });
    await using page = listen(site.port);
    const resting = () => site.output().includes("changes with each view");
    let views = 0;
    while (await until(() => page.heard.shift() || resting()) !== true) {
      assert.ok(++views < 40, "the page keeps refreshing");
      await site.request("/", { headers: { accept: "text/html" } });
    }
    // One more view, whose write must not turn the swap into a refresh.
    await site.request("/", { headers: { accept: "text/html" } });
    site.write({ "http/look/a.css": "" });
    assert.deepEqual((await page.next()).styles, ["a.css"]);
  });
}

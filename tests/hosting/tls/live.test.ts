import assert from "node:assert/strict";
import { join } from "node:path";
import { scratch } from "../../support/scratch.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { filesOf, issue, nameFor } from "./support.ts";

const [one, two, three] = await Promise.all(["one", "two", "three"].map((name) => issue(name)));
const becomes = (port: number, host: string | undefined, name: string) =>
  until(async () => await nameFor(port, host) === name, `${host} to get ${name}`);

function link(root: string, target: string, name: string) {
  Deno.symlinkSync(target, join(root, "draft"));
  Deno.renameSync(join(root, "draft"), join(root, name));
}

Deno.test("the default pair changes live, and a bad one is passed over with one line", async () => {
  const args = ["--certfile=a.crt", "--keyfile=a.key"];
  await using site = await startSite({ args, files: filesOf("a", one) });
  const steps: [string, RegExp][] = [
    [two.cert.slice(0, 200), /is damaged/],
    [one.cert + "-----BEGIN CERT", /breaks off/],
    [two.cert, /does not match/],
  ];
  for (const [text, message] of steps) {
    site.write({ "a.crt": text });
    await site.logged(message);
    assert.equal(await nameFor(site.port), "one");
  }
  site.write({ "new.key": two.key });
  Deno.renameSync(join(site.root, "new.key"), join(site.root, "a.key"));
  await becomes(site.port, undefined, "two");
  assert.equal(await nameFor(site.port, "any.test"), "two");
  assert.equal(site.output().match(/stays in force/g)?.length, steps.length);
});

Deno.test("the list, the config and repointed symlinks are followed", async () => {
  const files = { ...filesOf("1", one), ...filesOf("2", two), ...filesOf("3", three) };
  using folder = scratch({ ...files, certs: "a.test:live.crt:live.key", "http/index.html": "" });
  const point = (n: number) =>
    ["crt", "key"].forEach((end) => link(folder.root, `${n}.${end}`, `live.${end}`));
  point(1);
  await using site = await startSite({ root: folder.root, args: ["--certs=certs"] });
  assert.equal(await nameFor(site.port, "a.test"), "one");
  point(2);
  await becomes(site.port, "a.test", "two");

  site.write({ certs: "a.test:live" });
  await site.logged(/certs:1: expected/);
  assert.equal(await nameFor(site.port, "a.test"), "two");
  site.write({ certs: "a.test:late.crt:late.key\nb.test:1.crt:1.key" });
  await becomes(site.port, "b.test", "one");
  assert.equal(await nameFor(site.port, "a.test"), "two");
  site.write(filesOf("late", three));
  await becomes(site.port, "a.test", "three");
  assert.equal(site.output().match(/no such file/g)?.length, 1);

  const tls = { cert: "2.crt", key: "2.key" };
  site.write({ certs: "", "config.json": JSON.stringify({ "c.test": { dir: ".", tls } }) });
  await becomes(site.port, "c.test", "two");
  await becomes(site.port, "a.test", "localhost");
});

for (const port of ["--dyn", "--http"]) {
  Deno.test(`with ${port}, no named file is served or listed under any name`, async () => {
    const tls = { cert: "http/site.crt", key: "http/site.key" };
    using folder = scratch({
      ...filesOf("http/main", one),
      ...filesOf("http/listed", two),
      ...filesOf("http/site", three),
      "http/main.key.bak": one.key,
      "http/chain.crt": two.cert,
      "http/public.crt": two.cert,
      "http/to.link": "main.key",
      "http/certs.txt": "a.test:http/listed.crt:live.key",
      "config.json": JSON.stringify({ default: { dir: ".", autoindex: true, tls } }),
    });
    link(folder.root, "http/listed.key", "live.key");
    link(folder.root, "site.key", "http/soft.txt");
    Deno.linkSync(folder.path("http/main.key"), folder.path("http/hard.txt"));
    const args = ["--certfile=http/main.crt", "--keyfile=http/main.key", "--cafile=http/chain.crt"];
    await using site = await startSite({
      root: folder.root,
      args: [...args, "--certs=http/certs.txt", `${port}=127.0.0.1:0`],
    });
    const status = async (name: string) => (await fetch(`${site.url}/${name}`)).status;
    const listing = await (await fetch(site.url)).text();
    for (const { name } of Deno.readDirSync(folder.path("http"))) {
      const text = await (await fetch(`${site.url}/${name}`)).text(), open = name === "public.crt";
      assert.equal(/BEGIN|live\.key/.test(text), open, name);
      if (name !== "to.link") assert.equal(listing.includes(name), open, name);
    }
    site.write({ "http/next.key": two.key });
    link(folder.root, "http/next.key", "live.key");
    await until(async () => await status("next.key") === 404);
    assert.equal(await status("listed.key"), 404);
  });
}

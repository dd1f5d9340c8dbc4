import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { REPOSITORY, spawnSite, startSite, THREE_PERMISSIONS } from "../../support/site.ts";
import { sleep, until } from "../../support/wait.ts";
import { storeRoot } from "./support.ts";

const COUNTER = { "http/n.dyn.txt": '${await store.increment("n")}', "http/a.txt": "static" };

Deno.test("the file is made on first use, in a private folder", async () => {
  await using root = storeRoot();
  const store = root.open();
  await store.check();
  await store.publish("s", "t", "in memory");
  assert(!existsSync(`${root.root}/.data`));
  await store.set("s", "k", "v");
  assert.equal(Deno.statSync(`${root.root}/.data`).mode! & 0o777, 0o700);
});

Deno.test("an acknowledged write survives kill -9", async () => {
  await using root = storeRoot();
  await using first = await startSite({ root: root.root, files: COUNTER });
  let acknowledged = 0;
  const writers = Array.from({ length: 8 }, async () => {
    for (;;) {
      const sum = Number((await first.request("/n.txt")).text);
      acknowledged = Math.max(acknowledged, sum);
    }
  });
  const ended = Promise.allSettled(writers);
  await until(() => acknowledged > 200);
  first.process.kill("SIGKILL");
  await Promise.all([first.exited, ended]);
  await using second = await startSite({ root: root.root });
  const kept = Number((await second.request("/n.txt")).text) - 1;
  assert(kept >= acknowledged && kept <= acknowledged + 8, `${kept} of ${acknowledged}`);
});

Deno.test("expired rows are swept", async () => {
  await using root = storeRoot();
  const first = root.open();
  await Promise.all(Array.from({ length: 1200 }, (_, i) => first.set("s", `k${i}`, "v", 1)));
  await first.close();
  await sleep(3);
  await root.open().set("s", "kept", "v");
  using database = new DatabaseSync(root.file);
  await until(() => database.prepare("SELECT key FROM entries").all().length === 1);
});

Deno.test("calls wait for a lock in order, while other work goes on", async () => {
  await using root = storeRoot();
  const store = root.open();
  await store.set("s", "k", "0");
  using database = new DatabaseSync(root.file);
  database.exec("BEGIN IMMEDIATE");
  const calls = Promise.all([
    store.set("s", "k", "1"),
    store.set("s", "k", "2"),
    store.get("s", "k"),
  ]);
  assert.equal(await Promise.race([calls, sleep(100).then(() => "waiting")]), "waiting");
  database.exec("COMMIT");
  assert.equal((await calls)[2], "2");
});

Deno.test("a full disk rejects the call, and smaller ones go on", async () => {
  await using root = storeRoot();
  const program = `
    import { openStore } from ${JSON.stringify(`${REPOSITORY}hosting/store/open.ts`)};
    await using store = openStore({ root: Deno.args[0] }, console);
    await store.set("s", "k", "small");
    await store.set("s", "k", "x".repeat(8e6)).catch((error) => console.log(error.message));
    console.log(await store.get("s", "k"), await store.increment("s", "n", 1));`;
  Deno.writeTextFileSync(`${root.root}/fill.ts`, program);
  const deno = [Deno.execPath(), "run", ...THREE_PERMISSIONS, "-c", `${REPOSITORY}deno.json`];
  const { stdout, stderr } = await new Deno.Command("sh", {
    // A limit on the size of files stands in for the end of the disk.
    args: ["-c", 'trap "" XFSZ; ulimit -f 2048; exec "$@"', "sh", ...deno, "fill.ts", root.root],
    cwd: root.root,
  }).output();
  const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert.match(out, /^Cannot use the store .*store\.db: .*disk.*\nsmall .*1/, out + err);
});

Deno.test("a newer format stops the start, and is left as it is", async () => {
  await using root = storeRoot();
  Deno.mkdirSync(`${root.root}/.data`);
  using database = new DatabaseSync(root.file);
  database.exec("PRAGMA user_version = 2");
  const before = Deno.readFileSync(root.file), message = /store\.db has format 2, but .* format 1/;
  await using site = spawnSite({ root: root.root, files: COUNTER });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), message);
  await assert.rejects(root.open().set("s", "k", "v"), message);
  assert.deepEqual(Deno.readFileSync(root.file), before);
});

Deno.test("a damaged file fails its calls only, until it is removed", async () => {
  await using site = await startSite({ files: { ...COUNTER, ".data/store.db": "no".repeat(99) } });
  assert.equal((await site.request("/n.txt")).status, 500);
  await site.logged(/Cannot use the store .*not a database/);
  assert.equal((await site.request("/a.txt")).text, "static");
  Deno.removeSync(`${site.root}/.data/store.db`);
  assert.equal((await site.request("/n.txt")).text, "1");
});

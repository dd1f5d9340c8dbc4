import assert from "node:assert/strict";
import { copyFileSync, existsSync, renameSync, rmSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { command } from "../../cli/command.ts";
import { scratch } from "../../support/scratch.ts";
import { writeFiles } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { startControlled } from "./remote-control.ts";
import { storeRoot, succeeds } from "./support.ts";

function keysIn(file: string) {
  using database = new DatabaseSync(file);
  assert.equal(database.prepare("PRAGMA integrity_check").get()!.integrity_check, "ok");
  return database.prepare("SELECT key FROM entries ORDER BY key").all().map(({ key }) => key);
}

Deno.test("writes land in the store that is there now, whatever became of the last", async () => {
  await using site = await startControlled();
  const data = `${site.root}/.data`, file = `${data}/store.db`, backup = `${site.root}/backup.db`;
  await site.call("set", "saved", 1);
  {
    using database = new DatabaseSync(file);
    database.exec(`VACUUM INTO '${backup}'`);
  }
  const restore = () => (copyFileSync(backup, `${file}.new`), renameSync(`${file}.new`, file));
  const cases: [key: string, change: () => void, kept: string[]][] = [
    ["a", () => rmSync(data, { recursive: true }), []],
    ["b", () => renameSync(data, `${data}.old`), []],
    ["c", () => rmSync(file), []],
    ["d", restore, ["saved"]],
    ["e", () => rmSync(`${file}-wal`), ["d", "saved"]],
    ["f", () => rmSync(`${file}-shm`), ["d", "e", "saved"]],
  ];
  for (const [key, change, kept] of cases) {
    change();
    await site.call("set", key, 1);
    assert.deepEqual(keysIn(file), [...kept, key].sort());
  }
  assert.deepEqual(keysIn(`${data}.old/store.db`), ["a"]);
  await until(() => site.output().match(/deleted or replaced/g)?.length === 6, site.output);

  Deno.truncateSync(file);
  if (await succeeds(site.call("set", "g", 1))) assert.ok(keysIn(file).includes("g"));
  await until(() => site.output().match(/deleted or replaced/g)?.length === 7, site.output);

  rmSync(data, { recursive: true });
  site.write({ ".data": "a file" });
  await assert.rejects(site.call("set", "g", 1), /Cannot use the store/);
});

Deno.test("messages pass between workers after their store is replaced", async () => {
  await using root = storeRoot({ workers: 2 });
  const [sender, listener] = [root.open(), root.open()], heard: string[] = [];
  const data = `${root.root}/.data`;
  const send = async (message: string) => {
    await sender.publish("s", "t", message);
    await until(() => heard.includes(message), message);
  };
  listener.subscribe("s", "t", (message) => heard.push(message));
  for (const message of ["1", "2", "3"]) await send(message);
  renameSync(data, `${data}.old`);
  await until(() => root.lines.some((line) => /deleted or replaced/.test(line)));
  assert.ok(!existsSync(data), "listening makes no store");
  await send("4");
  rmSync(data, { recursive: true });
  renameSync(`${data}.old`, data);
  await send("5");
  assert.deepEqual(heard, ["1", "2", "3", "4", "5"]);

  rmSync(data, { recursive: true });
  writeFiles(root.root, { ".data/store.db": "no".repeat(99) });
  await until(() => root.lines.some((line) => /not a database.*hear nothing/.test(line)));
});

Deno.test("check finds a damaged store, and makes or changes none", async () => {
  await using root = storeRoot();
  const store = root.open();
  for (let n = 0; n < 40; n++) await store.set("s", `k${n}`, "v".repeat(1000));
  async function check(folder: string) {
    writeFiles(folder, { "http/a.txt": "" });
    const { code, stdout } = await command(folder, ["check"], ["-A"]);
    return `${code} ${stdout}`;
  }
  assert.match(await check(root.root), /^0 .*no faults, no warnings/);
  await store.close();

  const whole = Deno.readFileSync(root.file);
  const cases: [bytes: Uint8Array | undefined, RegExp][] = [
    [undefined, /^0 .*no warnings/],
    [whole, /^0 .*no warnings/],
    [whole.slice(0, 20_000), /^1 fault +\.data\/store\.db: the store is damaged/],
    [whole.slice().fill(7, 32_768, 36_864), /^1 fault .*is damaged/],
    [whole.slice().fill(7, 0, 16), /^1 fault .*is damaged \(file is not a database/],
    [whole.with(63, 2), /^1 fault .*has format 2/],
  ];
  await Promise.all(cases.map(async ([bytes, expected]) => {
    using folder = scratch(bytes ? { ".data/store.db": bytes } : {});
    assert.match(await check(folder.root), expected);
    if (!bytes) return assert.ok(!existsSync(folder.path(".data")));
    const names = [...Deno.readDirSync(folder.path(".data"))].map(({ name }) => name);
    assert.deepEqual(names, ["store.db"]);
    assert.deepEqual(Deno.readFileSync(folder.path(".data/store.db")), bytes);
  }));
});

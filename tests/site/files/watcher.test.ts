import assert from "node:assert/strict";
import { testWith } from "../../support/programs.ts";
import { scratch } from "../../support/scratch.ts";
import { sleep, until } from "../../support/wait.ts";
import { answering, serveFiles } from "../support.ts";

const FOLDERS = 400;
const many = (prefix: string, count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${prefix}${n}/a.txt`, "0"]));

testWith(["setpriv"], "only folders that matter are watched", async (t) => {
  using root = scratch({ "http/closed/a.txt": "0" });
  Deno.chmodSync(root.path("http/closed"), 0);
  await using site = await serveFiles({
    ...many("tree/", FOLDERS),
    ...many("node_modules/", 20),
    ...many("tree/1/.git/", 20),
    ".well-known/a.txt": "0",
    ".lib/deep/value.ts": 'export default "0";',
    "app.mod.ts": `import value from "./.lib/deep/value.ts"; ${answering("value")}`,
  }, { root: root.root, obeysModes: true });

  const isWatched = (name: string) => {
    const folder = `/proc/${site.process.pid}/fdinfo`, { ino } = Deno.statSync(site.path(name));
    return [...Deno.readDirSync(folder)].some((entry) => {
      try {
        return Deno.readTextFileSync(`${folder}/${entry.name}`)
          .includes(` ino:${ino!.toString(16)} sdev:`);
      } catch {
        return false; // It has been closed.
      }
    });
  };
  /** Only a watch can show the later edits, since `cacheTime` is an hour. */
  const followsEdits = async (name: string) => {
    for (const text of "12") {
      await sleep(60); // Past the second look that follows every event.
      site.save({ [name]: text });
      await site.becomes(`/${name}`, text);
    }
  };

  await t.step("an unreadable folder is skipped, until it is opened", async () => {
    await site.logged(/Cannot watch \S+closed, /);
    await followsEdits(`tree/${FOLDERS - 1}/a.txt`);
    await followsEdits(".well-known/a.txt");
    assert.equal(site.output().match(/Cannot watch/g)!.length, 1);
    Deno.chmodSync(site.path("closed"), 0o755);
    await until(() => isWatched("closed"));
    await followsEdits("closed/a.txt");
  });
  Deno.chmodSync(site.path("closed"), 0o755);

  await t.step("hidden folders are not watched, old or new", async () => {
    site.save({ "later/node_modules/a/b.js": "", "later/.cache/a": "", "later/z/a.txt": "0" });
    await until(() => isWatched("later/z"));
    const hidden = ["node_modules", "node_modules/1", "tree/1/.git/1", "later/node_modules/a"];
    assert.deepEqual([...hidden, "later/.cache"].filter(isWatched), []);
  });

  await t.step("code that is imported from a hidden folder reloads", async () => {
    await site.expect({ "/app": "0" });
    for (const value of "12") {
      await sleep(60);
      site.save({ ".lib/deep/value.ts": `export default "${value}";` });
      await site.becomes("/app", value);
    }
  });

  await t.step("a folder that is removed, and later made again", async () => {
    Deno.removeSync(site.path("tree/7"), { recursive: true });
    await site.becomes("/tree/7/a.txt", 404);
    site.save({ "tree/7/a.txt": "0" });
    await until(() => isWatched("tree/7"));
    await followsEdits("tree/7/a.txt");
  });

  await t.step("folders that appear while the kernel's queue is full are watched", async () => {
    const queue = Number(Deno.readTextFileSync("/proc/sys/fs/inotify/max_queued_events"));
    site.process.kill("SIGSTOP");
    try {
      using one = Deno.createSync(site.path("one")), other = Deno.createSync(site.path("other"));
      // In turns, since the kernel merges an event with one like it just before.
      for (let n = 0; n <= queue; n++) (n % 2 ? one : other).writeSync(new Uint8Array(1));
      Deno.removeSync(site.path("tree/8"), { recursive: true });
      site.save({ "unheard/deep/a.txt": "0", "tree/8/a.txt": "0" });
    } finally {
      site.process.kill("SIGCONT");
    }
    await until(() => isWatched("unheard/deep") && isWatched("tree/8"));
    await followsEdits("unheard/deep/a.txt");
    await followsEdits("tree/8/a.txt");
  });
});

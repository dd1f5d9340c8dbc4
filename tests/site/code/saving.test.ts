import assert from "node:assert/strict";
import { join } from "node:path";
import { startSite, writeFiles } from "../../support/site.ts";
import { sleep, until } from "../../support/wait.ts";
import { answering, lib, repoint, saveByRename, scratch, serveFiles, showing } from "./support.ts";

const release = (name: string) => ({
  "a.txt": name,
  "lib/lib.ts": lib(name),
  "app.mod.ts": `import { value } from "./lib/lib.ts";
    export const dispose = () => console.log("disposed ${name}");
    ${answering(`"${name} " + value`)}`,
});

/** Puts release after release in place, then edits the last. `folder` is the way to the site. */
async function deploys(
  site: Awaited<ReturnType<typeof serveFiles>>,
  folder: string,
  deploy: (name: string) => unknown,
) {
  let before;
  for (const name of ["v1", "v2", "v3"]) {
    await deploy(name);
    if (before) await site.logged(new RegExp(`disposed ${before}`));
    await site.becomes("/app", `${name} ${name}`);
    await site.becomes("/a.txt", name);
    before = name;
  }
  for (const value of ["one", "two"]) {
    await sleep(60); // Past the second look that follows every event.
    writeFiles(folder, { "lib/lib.ts": lib(value) });
    await site.becomes("/app", `v3 ${value}`);
  }
}

const CONFIG = { "../config.json": '{ "default": { "dir": "site" } }', "site/x": "" };

for (const replaced of ["http/site", "http"]) {
  for (const way of ["renaming", "removing"]) {
    Deno.test(`${replaced} is replaced by ${way} it`, async () => {
      await using site = await serveFiles(CONFIG);
      const target = join(site.root, replaced);
      await deploys(site, site.path("site"), (name) => {
        const next = join(site.root, name);
        writeFiles(replaced === "http" ? join(next, "site") : next, release(name));
        if (way === "renaming") Deno.renameSync(target, `${next}.old`);
        else Deno.removeSync(target, { recursive: true });
        Deno.renameSync(next, target);
      });
    });
  }
}

for (const where of ["in http/", "outside the root"]) {
  Deno.test(`a symlink ${where} is repointed`, async () => {
    using outside = scratch();
    await using site = await serveFiles({ "../config.json": CONFIG["../config.json"], "x": "" });
    const link = where === "in http/" ? site.path("site") : join(outside.path, "current");
    if (where !== "in http/") site.symlink("site", link);
    await deploys(site, link, (name) => {
      writeFiles(join(outside.path, name), release(name));
      repoint(link, join(outside.path, name));
    });
  });
}

Deno.test("the root is a symlink that is repointed", async () => {
  using outside = scratch();
  const link = join(outside.path, "current");
  writeFiles(outside.path, { "v0/http/x": "" });
  repoint(link, "v0");
  await using site = await serveFiles({}, { args: [`--root=${link}`] });
  await deploys(site, join(link, "http"), (name) => {
    writeFiles(join(outside.path, name, "http"), release(name));
    repoint(link, name);
  });
});

Deno.test("ways of saving one file", async (t) => {
  await using site = await serveFiles({ "app.mod.ts": showing("./lib.ts"), "lib.ts": lib("00") });
  const path = site.path("lib.ts");

  await t.step("the handler is renamed over, three times", async () => {
    for (const n of "123") {
      saveByRename(site.path("renamed.mod.ts"), answering(`"${n}"`));
      await site.becomes("/renamed", n);
    }
  });

  await t.step("with its time and size kept, in place and by rename", async () => {
    for (const value of ["a1", "a2", "b1", "b2", "a3"]) {
      const written = value < "b" ? path : `${path}.tmp`;
      Deno.writeTextFileSync(written, lib(value));
      Deno.utimeSync(written, 1e9, 1e9);
      Deno.renameSync(written, path);
      await site.becomes("/app", value);
    }
  });

  const git = (...args: string[]) =>
    new Deno.Command("git", {
      args: ["-c", "user.name=test", "-c", "user.email=test@example.test", ...args],
      cwd: site.root,
      clearEnv: true,
      env: { PATH: Deno.env.get("PATH")! },
    }).output().then(({ success }) => assert.ok(success, args.join(" ")));
  const hasGit = await git("--version").then(() => true, () => false);
  await t.step({
    name: "git checkout",
    ignore: !hasGit && !Deno.env.get("CI"),
    async fn() {
      await git("init");
      for (const name of ["g1", "g2"]) {
        site.save({ "lib.ts": `export * from "./${name}/x.ts";`, [`${name}/x.ts`]: lib(name) });
        await git("checkout", "-b", name);
        await git("add", "http");
        await git("commit", "-m", name);
      }
      for (const name of ["g1", "g2", "g1"]) {
        await git("checkout", name);
        await site.becomes("/app", name);
      }
    },
  });
});

for (const cacheTime of [0, 200]) {
  Deno.test(`without change events, cacheTime=${cacheTime} bounds staleness`, async () => {
    using outside = scratch();
    await using site = await startSite({
      files: { "http/app.mod.ts": showing("./lib.ts"), "http/lib.ts": lib("0") },
      args: [`--cacheTime=${cacheTime}`],
    });
    // A write through a hard link is announced only in the folder of that link.
    const unseen = join(outside.path, "lib.ts");
    Deno.linkSync(join(site.root, "http/lib.ts"), unseen);
    await until(async () => (await site.request("/app")).text === "0");
    for (const n of "123") {
      Deno.writeTextFileSync(unseen, lib(n));
      if (cacheTime) await sleep(cacheTime + 10);
      assert.equal((await site.request("/app")).text, n);
    }
  });
}

Deno.test("200 saves under load fail no request, and mix no versions", async () => {
  const handler = (n: number) =>
    `import { value as left } from "./left.ts"; import { value as right } from "./right.ts";
    export default async (socket) => {
      await new Promise((done) => setTimeout(done, 1));
      const { value } = await import("./lib.ts");
      socket.close([${n}, ${n}, left, right, value].join());
    }`;
  await using site = await serveFiles({
    "app.mod.ts": handler(0),
    "left.ts": 'export * from "./lib.ts";',
    "right.ts": 'export * from "./far.ts";',
    "far.ts": 'export * from "./lib.ts";',
    "lib.ts": lib("0"),
  });
  const replies = new Set<string>();
  let saving = true, answered = 0;
  const clients = Array.from({ length: 8 }, async () => {
    while (saving) {
      const response = await fetch(`${site.url}/app`);
      replies.add(`${response.status} ${await response.text()}`);
      answered++;
    }
  });
  for (let n = 1; n <= 200; n++) {
    if (n % 2) saveByRename(site.path("lib.ts"), lib(String(n)));
    else saveByRename(site.path("app.mod.ts"), handler(n));
    const before = answered;
    await until(() => answered > before);
  }
  await site.becomes("/app", "200,200,199,199,199").finally(() => saving = false);
  await Promise.all(clients);
  assert.deepEqual([...replies].filter((text) => !/^200 (\d+),\1,(\d+),\2,\2$/.test(text)), []);
  assert.ok(replies.size > 10);
});

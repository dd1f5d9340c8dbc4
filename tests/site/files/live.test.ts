import { answering, onHost, serveFiles } from "../support.ts";

const USES_LIB = `import { value } from "./lib.ts"; ${answering("value")}`;
const lib = (value: string) => `export const value = "${value}";`;
const release = (name: string) => ({
  [`../${name}/a.txt`]: name,
  [`../${name}/lib.ts`]: lib(name),
  [`../${name}/app.mod.ts`]: USES_LIB,
  [`../${name}/heir.mod.ts`]: `export const name = "${name}"; let before;
    export const init = (...args) => void (before = args[5].mod?.name);
    export const dispose = () => console.log("disposed ${name}");
    ${answering('name + " after " + before')}`,
});

Deno.test("edits are live", async (t) => {
  await using site = await serveFiles({
    "config.json": '{ "default": { "dir": "." }, "linked.test": { "dir": "current" } }',
    "one.txt": "1",
    "two.txt": "2",
    "three.txt": "3",
    "app.mod.ts": USES_LIB,
    "page.dyn": '${(await import("./lib.ts")).value}',
    "lib.ts": 'export { value } from "./deep/lib.ts";',
    "deep/lib.ts": lib("old"),
    "count.mod.ts": `let count = 0; ${answering("String(++count)")}`,
    ...release("v1"),
    ...release("v2"),
  });
  await site.expect({ "/count": "1" });

  const kinds: Record<string, (n: string) => string> = {
    "txt": (n) => n,
    "dyn.html": (n) => `\${${n}}`,
    "async.js": (n) => `socket.close("${n}")`,
    "mod.ts": (n) => answering(`"${n}"`),
    "link": (n) => `${["one", "two", "three"][+n - 1]}.txt`,
  };
  for (const [ending, source] of Object.entries(kinds)) {
    await t.step(`add, save, replace, rename and delete a .${ending}`, async () => {
      const name = `file.${ending}`;
      await site.expect({ "/file": 404 });
      for (const n of "123") {
        site.save({ [name]: source(n) });
        await site.becomes("/file", n);
      }
      for (const n of "123") {
        site.save({ "saving.tmp": source(n) });
        Deno.renameSync(site.path("saving.tmp"), site.path(name));
        await site.becomes("/file", n);
      }
      Deno.renameSync(site.path(name), site.path(`moved.${ending}`));
      await site.becomes("/moved", "3");
      await site.becomes("/file", 404);
      Deno.removeSync(site.path(`moved.${ending}`));
      await site.becomes("/moved", 404);
    });
  }

  await t.step("an import of an import, broken and mended", async () => {
    await site.expect({ "/app": "old", "/page": "old" });
    for (
      const [source, expected] of [[lib("new"), "new"], ["=", 500], [lib("ok"), "ok"]] as const
    ) {
      site.save({ "deep/lib.ts": source });
      await site.becomes("/app", expected);
      await site.becomes("/page", expected);
    }
  });

  await t.step("an import that is written after its importer", async () => {
    site.save({ "early/app.mod.ts": USES_LIB });
    await site.becomes("/early/app", 500);
    site.save({ "early/lib.ts": lib("there") });
    await site.becomes("/early/app", "there");
  });

  await t.step("folders that are new, renamed or made again", async () => {
    site.save({ "a/b/c.txt": "1" });
    await site.becomes("/a/b/c.txt", "1");
    Deno.renameSync(site.path("a"), site.path("z"));
    await site.becomes("/z/b/c.txt", "1");
    site.save({ "z/b/c.txt": "2" });
    await site.becomes("/z/b/c.txt", "2");
    Deno.removeSync(site.path("z"), { recursive: true });
    for (const n of "34") {
      site.save({ "z/b/c.txt": n });
      await site.becomes("/z/b/c.txt", n);
    }
  });

  await t.step("a site's symlink is repointed", async () => {
    let before;
    for (const name of ["v1", "v2", "v1"]) {
      site.symlink("current", `../${name}`);
      await site.becomes("/a.txt", name, onHost("linked.test"));
      await site.expect(
        { "/app": name, "/heir": `${name} after ${before}` },
        onHost("linked.test"),
      );
      before = name;
    }
    await site.logged(/disposed v1[^]*disposed v2/);
    site.save({ "../v1/lib.ts": lib("edited") });
    await site.becomes("/app", "edited", onHost("linked.test"));
  });

  await t.step("other modules keep their state", () => site.expect({ "/count": "2" }));
});

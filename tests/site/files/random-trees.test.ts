// Builds random site trees, and holds the server to a simple model of what may be seen in them.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { Agent, get } from "node:http";
import { basename, dirname, join, relative } from "node:path";
import * as fc from "fast-check";
import { certificate } from "../../support/certificate.ts";
import { scratch } from "../../support/scratch.ts";
import { startSite, writeFiles } from "../../support/site.ts";
import { users } from "../steps/auth/support.ts";

const TREES = 30, SEED = 20261220;

const FOLDERS = [".", "a", "a/b", "shop", "shop/a", "[id]", ".git"];
const PLAIN = [
  "index.html",
  "a.txt",
  "a.txt.gz",
  "b.html",
  "shop.txt",
  "[name].txt",
  "[...all].html",
];
const SECRET = [
  ...["lib.ts", "index.ts.bak2", "a.mod.ts~", "index.php", "a.php.txt", "b.proxy.jsonc", ".env"],
  ...["shop.db-wal", "a.sql", "a.sql.gz", "shop.sql~", "id_rsa", "index.key", "app.js", "app.js.1"],
];
const LISTS = ["", "*.html\n*.link", "*\n!a.txt", "*\n!b/"];
const ALIASES = ["way", "index.htm", "a.txt.br", "b.txt", "[way]", "way.dyn.bak"];

const folder = fc.constantFrom(...FOLDERS, ".", "a", "shop");
const inFolder = (names: string[]) =>
  fc.tuple(folder, fc.constantFrom(...names)).map(([folder, name]) => join(folder, name));
const some = <T>(item: fc.Arbitrary<T>, most: number, least = 0) =>
  fc.array(item, { minLength: least, maxLength: most, size: "max" });

const trees = await fc.sample(
  fc.record({
    files: fc.tuple(some(inFolder(PLAIN), 20, 14), some(inFolder(SECRET), 10, 6))
      .map((both) => both.flat()),
    lists: some(fc.tuple(folder, fc.constantFrom(...LISTS)), 3, 1),
    // A number picks the target among all that the tree has by then.
    symlinks: some(fc.tuple(inFolder(ALIASES), fc.nat()), 8, 5),
    links: some(fc.tuple(inFolder(["go.link", "to.link", "index.link"]), fc.nat()), 6, 3),
    guards: fc.subarray(["a/b", "shop", "a.txt"], { maxLength: 3 }),
    prefix: fc.constantFrom("", "/a", "/p/q"),
    routed: fc.boolean(),
    autoindex: fc.boolean(),
  }),
  { seed: SEED, numRuns: TREES, unbiased: true },
);
type Tree = typeof trees[number];

const ROUTER = "export default { fetch: (_, { next }) => next() };";
const token = (path: string) => `<<${path}>>`;

/** Writes a tree, and gives the real files that its links name. Each file holds its own path. */
function build(home: string, tree: Tree) {
  writeFiles(
    home,
    Object.fromEntries([...tree.files, "app.js"].map((path) => {
      const start = /id_rsa|\.key/.test(path)
        ? certificate.key
        : path.endsWith("app.js")
        ? ROUTER
        : "";
      return [path, `${start}// ${token(path)}`];
    })),
  );
  for (const [folder, list] of tree.lists) {
    writeFiles(home, { [join(folder, "serve.allow")]: list });
  }
  const targets = [...tree.files, ...tree.files.map(dirname), "app.js"], linked = new Set<string>();
  for (const [path, pick] of new Map(tree.symlinks)) {
    Deno.mkdirSync(join(home, dirname(path)), { recursive: true });
    const target = relative(dirname(path), targets[pick % targets.length]) || ".";
    Deno.symlinkSync(target, join(home, path));
    targets.push(path);
  }
  for (const [path, pick] of new Map(tree.links)) {
    const target = targets[pick % targets.length];
    writeFiles(home, { [path]: relative(dirname(path), target) || "." });
    linked.add(relative(home, Deno.realPathSync(join(home, target))));
  }
  return linked;
}

/** The model. It knows only real paths, so it is blind to the way by which a file is asked for. */
function modelOf(tree: Tree, linked: Set<string>) {
  const isBelow = (folder: string, path: string) => folder === "." || path.startsWith(`${folder}/`);
  const isRefused = (path: string) =>
    [...new Map(tree.lists)].some(([folder, list]) => {
      const names = relative(folder, path).split("/");
      return isBelow(folder, path) && [
        true,
        !path.endsWith(".html"),
        names.at(-1) === "a.txt",
        names.slice(0, -1).includes("b"),
      ][LISTS.indexOf(list)];
    });
  const isSecret = (path: string) => {
    // Only the site's own `app.js` is code. Any other is a browser's script.
    if (basename(path).startsWith("app.js")) return tree.routed && dirname(path) === ".";
    return SECRET.includes(basename(path)) || isBelow(".git", path);
  };
  const isGuarded = (path: string) =>
    tree.guards.some((guard) => isBelow(guard, path) || `${path}.`.startsWith(`${guard}.`));
  // A link is the owner's choice, and a compressed copy stands for its original.
  const isChosen = (path: string) => linked.has(path) || linked.has(path.replace(/\.gz$/, ""));
  return {
    mustStayIn: (path: string) =>
      isSecret(path) || isGuarded(path) ||
      isRefused(path.replace(/\.gz$/, "")) && isRefused(path) && !isChosen(path),
    mustBeServed: (path: string) =>
      // Guarding `a.txt` also guards wherever the symlink `a.txt.br` leads, which may be anywhere.
      !tree.guards.includes("a.txt") && basename(path) === "b.html" && !isSecret(path) &&
      !isGuarded(path) && !isRefused(path),
  };
}

/** Every path that leads to something, through symlinks too, and other spellings of each. */
function targetsIn(home: string) {
  const paths = new Set([""]);
  for (const path of paths) {
    const full = join(home, path);
    if (path.split("/").length > 3 || !existsSync(full) || !Deno.statSync(full).isDirectory) {
      continue;
    }
    for (const { name } of Deno.readDirSync(full)) paths.add(`${path}/${name}`);
  }
  return new Set([...paths].flatMap((path) => {
    const url = encodeURI(path), stem = url.replace(/\.[^./]*$/, "");
    return [url || "/", stem || "/", `${url}/x`, `/x/..${url.replaceAll("a", "%61")}/`];
  }));
}

Deno.test("no URL yields a byte of a file that is withheld or guarded", async () => {
  using root = scratch();
  const config: Record<string, object> = {};
  const sites = trees.map((tree, i) => {
    const home = root.path(`http/t${i}`), { guards, autoindex, routed, prefix } = tree;
    config[`t${i}.test${prefix}`] = {
      dir: `t${i}`,
      autoindex,
      ...routed && { router: "app.js" },
      ...guards.length > 0 && { auth: { users, paths: guards } },
    };
    return { tree, home, host: `t${i}.test`, model: modelOf(tree, build(home, tree)) };
  });
  writeFiles(root.root, { "config.json": JSON.stringify(config) });
  await using server = await startSite({
    root: root.root,
    args: ["--disallow=.sql", "--loglevels=error"],
  });
  const agent = new Agent({ keepAlive: true, maxSockets: 8 });
  using _ = { [Symbol.dispose]: () => agent.destroy() };
  const ask = (host: string, path: string) =>
    new Promise<string>((resolve, reject) => {
      // The files are too small to be compressed, so only ready-made copies are.
      const headers = { host, "accept-encoding": "br, gzip" };
      get({ host: "127.0.0.1", port: server.port, path, headers, agent }, async (response) => {
        resolve((await response.toArray()).join(""));
      }).on("error", reject);
    });

  let hidden = 0, shown = 0;
  for (const { tree, home, host, model } of sites) {
    const seen = new Set<string>(), about = JSON.stringify(tree);
    await Promise.all([...targetsIn(home)].map(async (target) => {
      const [, path] = /<<(.*)>>/.exec(await ask(host, tree.prefix + target)) ?? [];
      if (path === undefined) return;
      assert(!model.mustStayIn(path), `${target} gave ${path} in ${about}`);
      seen.add(path);
    }));
    for (const path of tree.files.filter(model.mustBeServed)) {
      assert(seen.has(path), `Nothing gave ${path} in ${about}`);
    }
    hidden += tree.files.filter(model.mustStayIn).length;
    shown += seen.size;
  }
  assert(hidden > 5 * TREES && shown > 2 * TREES, `${hidden} files were hidden, ${shown} shown`);
});

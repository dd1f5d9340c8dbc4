// Finds guards that are almost right, and so leave something open without any sign of it.
import { readdir, realpath } from "node:fs/promises";
import { join, relative, sep } from "node:path";
import { isWithin } from "../../engine/files/paths.ts";
import { quote } from "../../engine/util/text.ts";
import type { Config, Entry } from "../config/load.ts";
import { normalisePath } from "../config/site-config.ts";
import { isSlipOf } from "../data/nearest.ts";
import { isHiddenName } from "./names.ts";
import { ignoredControlFiles } from "./near-misses.ts";

/** The folders that one audit reads. Requests still report what lies in any beyond these. */
const MAX_FOLDERS = 20_000;

/** What one key of the config serves. Paths are real, and may have a `$1` for any name. */
interface Served {
  entry: Entry;
  folder: string;
  /** What its `auth` guards. */
  guarded: string[];
}

/** Gives warnings as `path: text`. It reads only names, and lets requests run in between. */
export async function auditRoot(root: string, config: Config): Promise<string[]> {
  const top = await realOf(join(root, "http"));
  const served = await Promise.all(
    config.entries.filter(servesFiles).map((one) => resolve(top, one)),
  );
  const outside = served.map(({ folder }) => folder).filter((folder) => !isWithin(top, folder));
  const { warnings, symlinks } = await scan([top, ...outside]);
  return [
    ...config.file === undefined ? await ignoredConfigs(root) : [],
    ...await ignoredEnvFiles(root),
    ...warnings,
    ...await repeatedPrefixes(served),
    ...await unguardedWays(served, symlinks, top),
  ];
}

function servesFiles({ site: { redirect }, key, node }: Entry): boolean {
  return redirect === undefined || redirect === "https" && node?.field("dir") !== undefined &&
      (key.kind === "expression" || key.scheme !== "http");
}

async function resolve(top: string, entry: Entry): Promise<Served> {
  const { dir, auth } = entry.site, folder = await realOf(join(top, normalisePath(dir)));
  const paths = auth ? auth.paths ?? [[]] : [];
  const guarded = await Promise.all(paths.map((names) => realOf(join(folder, ...names))));
  return { entry, folder, guarded };
}

async function scan(starts: string[]): Promise<{ warnings: string[]; symlinks: string[] }> {
  const folders = new Set(starts), warnings: string[] = [], symlinks: string[] = [];
  for (const folder of folders) {
    const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
    for (const [name, text] of ignoredControlFiles(entries.map(({ name }) => name))) {
      warnings.push(`${join(folder, name)}: ${text}`);
    }
    for (const entry of entries) {
      if (isHiddenName(entry.name)) continue;
      if (entry.isSymbolicLink()) symlinks.push(join(folder, entry.name));
      else if (entry.isDirectory() && folders.size < MAX_FOLDERS) {
        folders.add(join(folder, entry.name));
      }
    }
  }
  return { warnings, symlinks };
}

async function ignoredConfigs(root: string): Promise<string[]> {
  const isMeant = (name: string): boolean =>
    /^(?:config|dynserve)\.(?:json.+|ya?ml|toml)$/i.test(name) ||
    isSlipOf(name, "config.json") && !/\.js$/i.test(name);
  const paths = [...await pathsIn(root, isMeant), ...await pathsIn(join(root, "http"), isMeant)];
  return paths.map((path) =>
    `${path}: the file is ignored, so all of http/ is served to every host; ` +
    "did you mean to name it config.json?"
  );
}

async function ignoredEnvFiles(root: string): Promise<string[]> {
  const paths = await pathsIn(root, (name) => /^\.env$|^\.?env\.txt$/i.test(name));
  if (paths.includes(join(root, ".env"))) return [];
  return paths.map((path) => `${path}: the file is ignored; did you mean to name it .env?`);
}

/** `paths` start at the site's folder, so one that starts with the key's prefix guards nothing. */
async function repeatedPrefixes(served: Served[]): Promise<string[]> {
  const warnings: string[] = [];
  for (const { entry: { key, site, node }, folder } of served) {
    const prefix = key.kind === "expression" ? "" : key.prefix;
    for (const names of prefix ? site.auth?.paths ?? [] : []) {
      const path = `/${names.join("/")}`;
      if (!`${path}/`.toLowerCase().startsWith(`${prefix.toLowerCase()}/`)) continue;
      // The site's folder may really have one of that name in it.
      if ((await pathsIn(folder, (name) => name.split(".")[0] === names[0])).length > 0) continue;
      const meant = path.slice(prefix.length) || "/";
      const cause =
        `the guarded path ${quote(path)} repeats the key's prefix, so ${path} is open;` +
        ` paths start at the site's folder: write ${quote(meant)}`;
      warnings.push(node!.required("auth").required("paths").fault(cause).message);
    }
  }
  return warnings;
}

/** Keys that reach, by their `dir` or by a symlink in it, what only another key guards. */
async function unguardedWays(served: Served[], symlinks: string[], top: string): Promise<string[]> {
  const guarding = served.filter(({ guarded }) => guarded.length > 0), warnings: string[] = [];
  if (guarding.length === 0) return warnings;
  const links = await Promise.all(symlinks.map(async (path) => ({ path, to: await realOf(path) })));
  for (const other of served) {
    const isOpen = (path: string): boolean => !other.guarded.some((area) => contains(area, path));
    if (!isOpen(other.folder)) continue;
    const linked = links.filter(({ path }) => contains(other.folder, path) && isOpen(path));
    const reached = [other.folder, ...linked.map(({ to }) => to)];
    for (const { entry, guarded } of guarding) {
      const open = entry === other.entry
        ? undefined
        : guarded.flatMap((area) =>
          reached.flatMap((way) => contains(way, area) ? area : contains(area, way) ? way : [])
        ).find(isOpen);
      if (open === undefined) continue;
      const shown = isWithin(top, open) ? join("http", relative(top, open)) : open;
      const cause = `the key ${quote(other.entry.site.key)} serves ${shown} without the "auth" ` +
        `that ${quote(entry.site.key)} has for it`;
      warnings.push(other.entry.node!.fault(cause).message);
    }
  }
  return warnings;
}

/** Whether `inner` is `outer` or lies below it. A `$1` on either side stands for any name. */
function contains(outer: string, inner: string): boolean {
  const names = inner.split(sep);
  return outer.split(sep).every((name, i) =>
    i < names.length && (name === names[i] || fits(name, names[i]) || fits(names[i], name))
  );
}

function fits(pattern: string, name: string): boolean {
  const parts = pattern.split("$1");
  return parts.length > 1 && name.startsWith(parts[0]) && name.endsWith(parts.at(-1)!);
}

function realOf(path: string): Promise<string> {
  return realpath(path).catch(() => path);
}

async function pathsIn(folder: string, wanted: (name: string) => boolean): Promise<string[]> {
  const names = await readdir(folder).catch(() => []);
  return names.filter(wanted).map((name) => join(folder, name));
}

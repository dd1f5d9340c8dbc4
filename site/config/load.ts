import { join } from "node:path";
import { FileFault, quote } from "../data/fault.ts";
import { type DataLimits, type JsonNode, readJson } from "../data/json.ts";
import { parseKey, type Scheme } from "./key.ts";
import { defaultSite, normalisePath, readSite, type SiteConfig } from "./site-config.ts";
import { type SiteMatch, SiteTable } from "./site-table.ts";

export type { SiteMatch };

/** The sites of one version of `config.json`. */
export interface Config {
  /** The file that was read, if there is one. */
  file?: string;
  /** One `file:line: cause` for each thing that is odd but harmless. */
  warnings: string[];
  /** In file order. */
  sites: SiteConfig[];
  /** `host` is as `parseAuthority` gives it; `path` is decoded and normalised, with no query. */
  match(scheme: Scheme, host: string, port: number, path: string): SiteMatch | undefined;
}

/** The `config.json` in the root, else the one in `http/`. */
export function configPath(root: string): string | undefined {
  return [join(root, "config.json"), join(root, "http", "config.json")].find((path) => {
    try {
      // A broken link still counts: taking it for no config would serve all of http/.
      Deno.lstatSync(path);
      return true;
    } catch (error) {
      if (isMissing(error)) return false;
      throw error;
    }
  });
}

/** Reads and checks the whole config. Throws a FileFault at the first thing wrong with it. */
export function loadConfig(root: string, limits: DataLimits): Config {
  const file = configPath(root);
  const table = new SiteTable();
  const config: Config = { file, warnings: [], sites: [], match: table.match.bind(table) };
  if (file === undefined) {
    config.sites.push(defaultSite("default"));
    table.add(
      { kind: "default", host: "default", scheme: undefined, port: undefined, prefix: "" },
      config.sites[0],
    );
    return config;
  }

  const document = readDocument(file, limits);
  for (const [text, node] of document.entries()) {
    if (text === "$schema") continue;
    const site = addSite(table, text, node, config.warnings);
    config.sites.push(site);
    const dir = node.field("dir");
    const warning = dir && checkFolder(root, dir);
    if (warning) config.warnings.push(warning);
  }
  if (config.sites.length === 0) {
    config.warnings.push(document.fault("there is no site, so every request gets 404").message);
  }
  return config;
}

function readDocument(file: string, limits: DataLimits): JsonNode {
  let document: JsonNode;
  try {
    document = readJson(file, limits);
  } catch (error) {
    if (isMissing(error)) throw new FileFault(file, "the file is gone, or links to nothing");
    if (error instanceof Deno.errors.PermissionDenied) {
      throw new FileFault(file, "this account may not read the file");
    }
    throw error;
  }
  const items = document.oneOrMany();
  if (items.length !== 1) {
    throw document.fault(`the array must hold one object of sites, not ${items.length} values`);
  }
  return items[0];
}

function addSite(table: SiteTable, text: string, node: JsonNode, warnings: string[]): SiteConfig {
  const key = parseKey(text, node);
  const site = readSite(text, node, warnings);
  if (site.dir.includes("$1") && key.kind !== "wildcard") {
    throw node.required("dir").fault(`$1 stands for a wildcard's label; ${quote(text)} has none`);
  }
  // Over TLS such a site has nothing to serve, and could only redirect to itself.
  const plainOnly = site.redirect === "https" && !node.field("dir");
  if (plainOnly && key.kind !== "expression" && key.scheme === "https") {
    throw node.fault(`${quote(text)} would redirect to itself; give it a "dir"`);
  }
  const twin = table.add(key, site, plainOnly);
  if (twin) throw node.fault(`the key ${quote(text)} means the same as ${quote(twin.key)}`);
  return site;
}

/** A missing folder is only a warning, since it may be made while the server runs. */
function checkFolder(root: string, node: JsonNode): string | undefined {
  const dir = normalisePath(node.string());
  if (dir.includes("$1")) return undefined;
  try {
    if (Deno.statSync(join(root, "http", dir)).isDirectory) return undefined;
  } catch (error) {
    if (!isMissing(error)) return node.fault(`cannot open http/${dir}: ${error}`).message;
  }
  return node.fault(`there is no folder ${quote(dir)} in http/`).message;
}

function isMissing(error: unknown): boolean {
  return error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory;
}

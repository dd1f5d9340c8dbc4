import { join } from "node:path";
import { quote } from "../../engine/util/text.ts";
import { type DataLimits, type JsonNode, parseJson } from "../data/json.ts";
import { readText } from "../data/text.ts";
import { FileFault } from "../errors/fault.ts";
import { type OnFault, tolerate } from "../errors/tolerate.ts";
import { parseKey, type Scheme, type SiteKey } from "./key.ts";
import { defaultSite, normalisePath, readSite, type SiteConfig } from "./site-config.ts";
import { type SiteMatch, SiteTable } from "./site-table.ts";
import { resolvePair } from "./tls.ts";

export type { SiteMatch };

/** A site with its parsed key, and its place in the file if there is one. */
export interface Entry {
  site: SiteConfig;
  key: SiteKey;
  node?: JsonNode;
}

/** One version of `config.json`, as plain data. */
export interface ConfigText {
  file: string;
  text: string;
}

/** The sites of one version of `config.json`. */
export interface Config {
  /** The file that was read, if there is one. */
  file?: string;
  source?: ConfigText;
  /** One `file:line: cause` for each thing that is odd but harmless. */
  warnings: string[];
  /** In file order. */
  sites: SiteConfig[];
  /** The same sites, for tools that tell of the config. */
  entries: Entry[];
  /** `host` is as `parseAuthority` gives it; `path` is decoded and normalised, with no query. */
  match(scheme: Scheme, host: string, port: number, path: string): SiteMatch | undefined;
}

/** The absolute paths of the certificates and keys that a config names. */
export function tlsFilesOf({ sites }: Config, root: string): string[] {
  return sites.flatMap(({ tls }) => tls ? Object.values(resolvePair(root, tls)) : []);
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

/**
 * Reads and checks the whole config. Throws a FileFault at the first thing wrong with it.
 * With `onFault` it goes on past a bad field or site, and what it gives is not fit to serve.
 */
export function loadConfig(
  root: string,
  limits: DataLimits,
  onFault?: OnFault,
  source: ConfigText | undefined = readSource(root, limits),
): Config {
  const table = new SiteTable();
  const match = table.match.bind(table);
  const config: Config = {
    file: source?.file,
    source,
    warnings: [],
    sites: [],
    entries: [],
    match,
  };
  if (!source) {
    const site = defaultSite("default");
    const key: SiteKey = {
      kind: "default",
      host: "default",
      scheme: undefined,
      port: undefined,
      prefix: "",
    };
    table.add(key, site);
    return { ...config, sites: [site], entries: [{ site, key }] };
  }

  const document = parseDocument(source, limits);
  const written = document.entries().filter(([text]) => text !== "$schema");
  for (const [text, node] of written) {
    const entry = tolerate(onFault, () => addSite(table, text, node, config.warnings, onFault));
    if (!entry) continue;
    config.entries.push(entry);
    config.sites.push(entry.site);
    const dir = node.field("dir");
    const warning = dir && checkFolder(root, dir);
    if (warning) config.warnings.push(warning);
  }
  if (written.length === 0) {
    config.warnings.push(document.fault("there is no site, so every request gets 404").message);
  }
  return config;
}

function readSource(root: string, limits: DataLimits): ConfigText | undefined {
  const file = configPath(root);
  if (file === undefined) return undefined;
  try {
    return { file, text: readText(file, limits.maxDataFile) };
  } catch (error) {
    if (isMissing(error)) throw new FileFault(file, "the file is gone, or links to nothing");
    if (error instanceof Deno.errors.PermissionDenied) {
      throw new FileFault(file, "this account may not read the file");
    }
    throw error;
  }
}

function parseDocument({ file, text }: ConfigText, limits: DataLimits): JsonNode {
  const document = parseJson(text, file, limits), items = document.oneOrMany();
  if (items.length !== 1) {
    throw document.fault(`the array must hold one object of sites, not ${items.length} values`);
  }
  return items[0];
}

function addSite(
  table: SiteTable,
  text: string,
  node: JsonNode,
  warnings: string[],
  onFault?: OnFault,
): Entry {
  const key = parseKey(text, node);
  const site = readSite(text, node, warnings, onFault);
  if (site.dir.includes("$1") && key.kind !== "wildcard") {
    throw node.required("dir").fault(`$1 stands for a wildcard's label; ${quote(text)} has none`);
  }
  if (site.tls && key.kind === "expression") {
    throw node.required("tls").fault('"tls" needs a host as its key; list the names in certs');
  }
  // Over TLS such a site has nothing to serve, and could only redirect to itself.
  const plainOnly = site.redirect === "https" && !node.field("dir");
  if (plainOnly && key.kind !== "expression" && key.scheme === "https") {
    throw node.fault(`${quote(text)} would redirect to itself; give it a "dir"`);
  }
  const twin = table.add(key, site, plainOnly);
  if (twin) throw node.fault(`the key ${quote(text)} means the same as ${quote(twin.key)}`);
  return { site, key, node };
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

import { join, resolve } from "node:path";
import { StartFault } from "../hosting/fault.ts";
import type { SiteOptions } from "../site/options.ts";
import type { Flags } from "./flags.ts";
import { requirePermission } from "./permissions.ts";
import * as sources from "./sources.ts";
import { type Name, NAMES, ROWS, type Settings } from "./table.ts";
import { endpoint, type ValueType } from "./values.ts";

const DEFAULT_PORT = 8080;

/** Reads every setting: a flag beats a process variable, which beats `.env`. */
export function loadSettings(
  flags: Flags,
  readVariable: (key: string) => string | undefined = sources.permittedVariable,
): { settings: Settings; warnings: string[] } {
  const fromFlags = sources.flagSource(flags), fromProcess = sources.processSource(readVariable);
  const root = resolve(read("root", [fromFlags, fromProcess], "."));
  requirePermission("read", [root]);
  if (!isFolder(root)) throw new StartFault(`The root ${root} is not a folder`);

  const environment = [fromProcess, sources.fileSource(join(root, ".env"))];
  const envonly = read("envonly", environment, root) || read("envonly", [fromFlags], root);
  const heeded = envonly ? environment : [fromFlags, ...environment];
  const values = NAMES.filter((name) => name !== "root")
    .map((name) => [name, read(name, heeded, root)]);
  const settings = { ...Object.fromEntries(values), root, envonly } as Settings;

  if (settings.http.length + settings.https.length + settings.dyn.length === 0) {
    const port = variable("PORT", environment);
    settings.dyn = [port ? parse(endpoint, port, root) : { port: DEFAULT_PORT }];
  }

  const ignored = [...flags].filter(([name]) => envonly && name !== "root" && name !== "envonly")
    .map(([name]) => `--${name}`);
  const warnings = ignored.length ? [`envonly is set, so ignoring ${ignored.join(", ")}`] : [];
  return { settings, warnings };
}

/** The settings that concern sites, as the site server takes them. */
export function siteSettings(settings: Settings): Omit<SiteOptions, "log" | "tlsPort"> {
  return {
    root: settings.root,
    disallow: settings.dissallow,
    cacheTime: settings.cacheTime,
    dataLimits: { maxDataFile: settings.maxDataFile, maxNesting: settings.maxNesting },
    openai: { key: settings.openai_key, url: settings.openai_url },
  };
}

function read<N extends Name>(name: N, from: sources.Source[], root: string): Settings[N] {
  const { type, initial, fallback } = ROWS[name];
  const given = from.map((source) => source.setting(name)).find(Boolean) ??
    (fallback ? variable(fallback, from) : undefined);
  return (given ? parse(type, given, root) : structuredClone(initial)) as Settings[N];
}

function variable(key: string, from: sources.Source[]): sources.Given | undefined {
  return from.map((source) => source.variable(key)).find(Boolean);
}

function parse<T>(type: ValueType<T>, { text, origin }: sources.Given, root: string): T {
  try {
    return type.parse(text, root);
  } catch (error) {
    throw error instanceof StartFault ? new StartFault(`${origin}: ${error.message}`) : error;
  }
}

function isFolder(path: string): boolean {
  try {
    return Deno.statSync(path).isDirectory;
  } catch {
    return false;
  }
}

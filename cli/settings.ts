import { join, resolve } from "node:path";
import { StartFault } from "../hosting/fault.ts";
import type { SiteOptions } from "../site/core/options.ts";
import { type OnFault, tolerate } from "../site/errors/tolerate.ts";
import type { Flags } from "./flags.ts";
import { requirePermission } from "./permissions.ts";
import * as sources from "./sources.ts";
import { SETTING_NAMES, type SettingName, SETTINGS, type Settings } from "./table.ts";
import { endpoint, type ValueType } from "./values.ts";

const DEFAULT_PORT = 8080;

/** The root's absolute path, whether or not it exists. */
export function rootOf(
  flags: Flags,
  readVariable: (key: string) => string | undefined = sources.permittedVariable,
): string {
  return resolve(
    read("root", [sources.flagSource(flags), sources.processSource(readVariable)], "."),
  );
}

/**
 * Reads every setting: a flag beats a process variable, which beats `.env`.
 * With `onFault`, a bad value is reported there and its default is taken.
 */
export function loadSettings(
  flags: Flags,
  readVariable: (key: string) => string | undefined = sources.permittedVariable,
  onFault?: OnFault,
): { settings: Settings; warnings: string[] } {
  const fromFlags = sources.flagSource(flags), fromProcess = sources.processSource(readVariable);
  const root = rootOf(flags, readVariable);
  requirePermission("read", [root]);
  if (!isFolder(root)) throw new StartFault(`The root ${root} is not a folder`);

  const warnings: string[] = [], envFile = join(root, ".env");
  const fromFile = tolerate(onFault, () => sources.fileSource(envFile, warnings, onFault));
  const environment = fromFile ? [fromProcess, fromFile] : [fromProcess];
  const value = <N extends SettingName>(name: N, from: sources.SettingSource[]): Settings[N] =>
    tolerate(onFault, () => read(name, from, root)) ?? read(name, [], root);
  const envonly = value("envonly", environment) || value("envonly", [fromFlags]);
  const inEffect = envonly ? environment : [fromFlags, ...environment];
  const values = SETTING_NAMES.filter((name) => name !== "root")
    .map((name) => [name, value(name, inEffect)]);
  const settings = { ...Object.fromEntries(values), root, envonly } as Settings;

  if (settings.http.length + settings.https.length + settings.dyn.length === 0) {
    const port = variable("PORT", environment);
    settings.dyn = [
      (port && tolerate(onFault, () => parse(endpoint, port, root))) ?? { port: DEFAULT_PORT },
    ];
  }

  const ignored = [...flags].filter(([name]) => envonly && name !== "root" && name !== "envonly")
    .map(([name]) => `--${name}`);
  if (ignored.length > 0) warnings.push(`envonly is set, so ignoring ${ignored.join(", ")}`);
  return { settings, warnings };
}

/** The settings that concern sites, as the site server takes them. */
export function siteSettings(settings: Settings): Omit<SiteOptions, "log" | "backend" | "tlsPort"> {
  return {
    root: settings.root,
    disallow: settings.dissallow,
    cacheTime: settings.cacheTime,
    trustProxy: settings.trustProxy,
    dev: settings.dev,
    plugins: settings.plugins,
    hasPeers: settings.workers !== 1 || settings.store !== undefined,
    labelRequests: settings.admin !== undefined,
    maxTerminals: settings.maxTerminals,
    dataLimits: { maxDataFile: settings.maxDataFile, maxNesting: settings.maxNesting },
    cgi: { timeout: settings.cgiTimeout, maxScripts: settings.maxScripts },
    openai: { key: settings.openai_key, url: settings.openai_url },
    ollamaUrl: settings.ollama_url,
  };
}

function read<N extends SettingName>(
  name: N,
  from: sources.SettingSource[],
  root: string,
): Settings[N] {
  const { type, initial, fallback } = SETTINGS[name];
  const given = from.map((source) => source.setting(name)).find(Boolean) ??
    (fallback ? variable(fallback, from) : undefined);
  return (given ? parse(type, given, root) : structuredClone(initial)) as Settings[N];
}

function variable(key: string, from: sources.SettingSource[]): sources.RawValue | undefined {
  return from.map((source) => source.variable(key)).find(Boolean);
}

function parse<T>(type: ValueType<T>, { text, origin }: sources.RawValue, root: string): T {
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

import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { quote } from "../../engine/util/text.ts";
import { nearest } from "../data/nearest.ts";
import { FileFault } from "../errors/fault.ts";
import { describeFault } from "../errors/locate.ts";
import type { FileKind } from "../kinds/plugin.ts";
import type { Plugin } from "./plugin.ts";

/** A plugin, with the absolute path or the package that it came from. */
export interface LoadedPlugin {
  readonly source: string;
  readonly plugin: Plugin;
}

const PACKAGE = /^(?:npm|jsr):/;
const HOOKS = ["start", "request", "response", "stop"] as const;
const ENDING = /^(?:\.[\w+-]+)+$/;

/** Imports the modules, and puts each plugin after those it depends on. Throws a `FileFault`. */
export async function loadPlugins(
  modules: readonly string[],
  root: string,
): Promise<LoadedPlugin[]> {
  const byName = new Map<string, LoadedPlugin>();
  for (const module of modules) {
    const source = PACKAGE.test(module) ? module : resolve(root, module);
    const plugin = await importPlugin(source), other = byName.get(plugin.name);
    if (other) {
      throw new FileFault(
        source,
        `the plugin name ${quote(plugin.name)} is taken by ${other.source}`,
      );
    }
    byName.set(plugin.name, { source, plugin });
  }
  return inOrder(byName);
}

/** The fault of a hook, which names its plugin. */
export function hookFault(
  { source, plugin }: LoadedPlugin,
  hook: string,
  error: unknown,
): FileFault {
  const cause = describeFault(error);
  return new FileFault(source, `the plugin ${quote(plugin.name)} failed in ${hook}: ${cause}`);
}

async function importPlugin(source: string): Promise<Plugin> {
  const url = PACKAGE.test(source) ? source : pathToFileURL(source).href;
  const { default: plugin } = await import(url).catch((error) => {
    throw new FileFault(source, `the plugin does not load: ${describeFault(error)}`);
  });
  const error = shapeError(plugin);
  if (error) throw new FileFault(source, error);
  return plugin;
}

function shapeError(plugin: Plugin | undefined): string | undefined {
  if (typeof plugin !== "object" || !isName(plugin?.name)) {
    return "a plugin's default export must be an object with a name";
  }
  const { dependsOn = [], kinds = [] } = plugin;
  const hook = HOOKS.find((name) =>
    plugin[name] !== undefined && typeof plugin[name] !== "function"
  );
  if (hook) return `the plugin's ${hook} must be a function`;
  if (!isListOf(dependsOn, isName)) return "the plugin's dependsOn must be a list of names";
  if (!isListOf(kinds, isKind)) {
    return `the plugin's kinds must be a list of { name, endings: [".ext"], compile }`;
  }
}

function isName(value: unknown): boolean {
  return typeof value === "string" && value !== "";
}

function isKind(kind: FileKind): boolean {
  return isName(kind?.name) && typeof kind.compile === "function" &&
    isListOf(kind.endings, (ending) => isName(ending) && ENDING.test(ending)) &&
    kind.endings.length > 0;
}

function isListOf<T>(list: readonly T[], fits: (item: T) => boolean): boolean {
  return Array.isArray(list) && list.every(fits);
}

/** Keeps the order of the setting, except that each plugin follows its dependencies. */
function inOrder(byName: Map<string, LoadedPlugin>): LoadedPlugin[] {
  const ordered = new Set<LoadedPlugin>();
  function place(loaded: LoadedPlugin, waiting: string[]): void {
    if (ordered.has(loaded)) return;
    const { source, plugin: { name, dependsOn = [] } } = loaded, chain = [...waiting, name];
    if (waiting.includes(name)) {
      const cycle = chain.slice(waiting.indexOf(name)).map(quote).join(" -> ");
      throw new FileFault(source, `the plugins depend on each other in a cycle: ${cycle}`);
    }
    for (const needed of dependsOn) {
      const other = byName.get(needed);
      if (!other) {
        const near = nearest(needed, [...byName.keys()].filter((known) => known !== name));
        const hint = near === undefined ? "" : `; did you mean ${quote(near)}?`;
        const cause = `depends on ${quote(needed)}, which is not among the plugins${hint}`;
        throw new FileFault(source, `the plugin ${quote(name)} ${cause}`);
      }
      place(other, chain);
    }
    ordered.add(loaded);
  }
  for (const loaded of byName.values()) place(loaded, []);
  return [...ordered];
}

// The packages of optional features, fetched when the feature is turned on or first used.
//
// Before it starts a program, Deno fetches every package that an `import` names in a literal, even
// a dynamic one. So these packages are imported only through this file, by computed names.
// Importing only types fetches nothing.
import { createRequire } from "node:module";
import { messageOf, oneLine } from "../../engine/util/text.ts";
import { downloadBlocking } from "./blocking.ts";
import { PACKAGES } from "./import-map.ts";

/** The packages of each feature, under the name that messages use for it. */
export const FEATURES = {
  "Redis": ["@redis/client"],
  "ACME": ["jose"],
  "AI": ["openai"],
  "terminals": [
    "@lydell/node-pty",
    "@xterm/addon-fit",
    "@xterm/addon-serialize",
    "@xterm/headless",
    "@xterm/xterm",
  ],
} as const;

export type Feature = keyof typeof FEATURES;
type PackageName = typeof FEATURES[Feature][number];

/**
 * Whether Deno was started with our lock file. Only then does it know a package's path before the
 * package is imported. Computed on loading, which is before any feature is fetched.
 */
export const IS_PINNED: boolean = import.meta.resolve("@redis/client").startsWith("file:");

/** The error codes for a module that is missing from a package which is itself present. */
const NO_SUCH_MODULE = /\[ERR_(?:MODULE_NOT_FOUND|PACKAGE_PATH_NOT_EXPORTED)\]/;

/** A feature's packages are not in Deno's cache, and could not be fetched. */
export class PackageFault extends Error {
  override name = "PackageFault";

  constructor(feature: string, cause: string) {
    super(
      `Cannot get the packages for ${feature}: ${cause}. ` +
        `Run "dynserve prefetch" (or "main.ts prefetch") with network access and this DENO_DIR`,
    );
  }
}

/** Downloads by package name, running or complete. A failed one is removed, to be tried again. */
const downloads = new Map<string, Promise<void>>();
let attempts = 0;

/** Gets a feature's packages into Deno's cache, without running them. Throws a `PackageFault`. */
export function fetchFeature(feature: Feature): Promise<void> {
  return fetchPackages(feature, FEATURES[feature]);
}

/** Fetches every package of the import map: those of the features, and those that sites may use. */
export async function fetchEverything(onFetched?: (purpose: string) => void): Promise<void> {
  const groups = { ...FEATURES, "sites' bare imports": [...PACKAGES.keys()] };
  for (const [purpose, names] of Object.entries(groups)) {
    await fetchPackages(purpose, names);
    onFetched?.(purpose);
  }
}

/** Imports a package, after fetching all that its feature needs. */
export async function importPackage<Module>(name: PackageName): Promise<Module> {
  await fetchFeature(featureOf(name));
  return await import(PACKAGES.get(name)!);
}

/**
 * Loads a package synchronously. If it has not been fetched, this thread stands still while it is,
 * so a caller that can wait should `await fetchFeature` first.
 */
export function requirePackage<Module>(name: PackageName): Module {
  let require = requireWithin(name);
  if (!require) {
    const failure = downloadBlocking(missingModuleOf(name));
    require = requireWithin(name);
    if (!require) throw new PackageFault(featureOf(name), firstLine(failure));
  }
  return require(name);
}

/** A `require` from inside the package, because a site may have imported another version of it. */
function requireWithin(name: PackageName): NodeJS.Require | undefined {
  try {
    const require = createRequire(import.meta.resolve(name));
    require.resolve(name);
    return require;
  } catch {
    return undefined; // It is not in Deno's cache.
  }
}

function featureOf(name: PackageName): Feature {
  return (Object.keys(FEATURES) as Feature[]).find((feature) =>
    FEATURES[feature].some((one) => one === name)
  )!;
}

async function fetchPackages(purpose: string, names: readonly string[]): Promise<void> {
  try {
    for (const name of names) await downloads.getOrInsertComputed(name, download);
  } catch (error) {
    throw new PackageFault(purpose, firstLine(messageOf(error)));
  }
}

function firstLine(message: string): string {
  return oneLine(message.split("\n")[0]).replace(/\.$/, "");
}

/**
 * Deno has no call that only downloads, so we import a module that the package does not have.
 * Each attempt uses a new name, because Deno remembers the result of every import.
 */
function missingModuleOf(name: string): string {
  return `${PACKAGES.get(name)}/dynserve-fetch-${++attempts}.js`;
}

async function download(name: string): Promise<void> {
  try {
    await import(missingModuleOf(name));
  } catch (error) {
    if (NO_SUCH_MODULE.test(messageOf(error))) return;
    downloads.delete(name);
    throw error;
  }
}

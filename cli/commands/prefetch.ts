import { fetchEverything } from "../../site/packages/features.ts";

/** `prefetch`: fills Deno's cache, so that no feature needs the registry later. */
export async function run(): Promise<number> {
  await fetchEverything((purpose) => console.log(`The packages for ${purpose} are in the cache`));
  return 0;
}

// What reloads cost in memory and in the runtime's disk cache: deno run -A bench/reloads.ts
import { join } from "node:path";
import { startSite } from "../tests/support/site.ts";

const RELOADS = 1000, RUNS = 3;

/** About 2 KiB of TypeScript, different in every version and every run. */
function handler(tag: string): string {
  const line = (_: unknown, i: number): string =>
    `export function f${i}(a: number): string { return "${tag}" + a * ${i}; }`;
  return `import "./shared.ts";\n${Array.from({ length: 32 }, line).join("\n")}
    export default (socket) => socket.close("${tag}");`;
}

function sizeOf(path: string): number {
  const info = Deno.lstatSync(path);
  if (!info.isDirectory) return info.size;
  return [...Deno.readDirSync(path)].reduce((sum, { name }) => sum + sizeOf(join(path, name)), 0);
}

const mib = (bytes: number): number => Number((bytes / 2 ** 20).toFixed(1));

async function measure(root: string, cache: string, run: number): Promise<Record<string, number>> {
  await using site = await startSite({
    root,
    files: {
      "http/shared.ts": "export {};",
      "http/memory.async.js": "gc(); gc(); socket.close(JSON.stringify(Deno.memoryUsage()))",
    },
    args: ["--cacheTime=0", "--loglevels=error"],
    env: { DENO_DIR: cache, DENO_V8_FLAGS: "--expose-gc" },
  });
  const get = async (path: string): Promise<string> => await (await fetch(site.url + path)).text();
  const memory = async (): Promise<Deno.MemoryUsage> => JSON.parse(await get("/memory"));
  async function reload(tag: string): Promise<void> {
    site.write({ "http/app.mod.ts": handler(tag) });
    if (await get("/app") !== tag) throw new Error(`Version ${tag} was not served`);
  }

  await reload(`${run}.first`);
  const before = await memory(), disk = sizeOf(cache), start = performance.now();
  for (let n = 0; n < RELOADS; n++) await reload(`${run}.${n}`);
  const time = performance.now() - start, after = await memory();
  return {
    "heap MiB": mib(after.heapUsed - before.heapUsed),
    "RSS MiB": mib(after.rss - before.rss),
    "DENO_DIR MiB": mib(sizeOf(cache) - disk),
    "DENO_DIR total": mib(sizeOf(cache)),
    "ms each": Number((time / RELOADS).toFixed(1)),
  };
}

const scratch = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "dynserve-" }));
try {
  const rows = [];
  for (let run = 1; run <= RUNS; run++) {
    rows.push(await measure(join(scratch, "root"), join(scratch, "cache"), run));
  }
  console.log(`Growth over ${RELOADS} reloads, in each of ${RUNS} starts with one DENO_DIR`);
  console.table(rows);
} finally {
  Deno.removeSync(scratch, { recursive: true });
}

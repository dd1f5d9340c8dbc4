import { type Files, type SiteSetup, startSite, THREE_PERMISSIONS } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

/** The permissions under which several workers are threads, and processes. */
export const WORKER_KINDS = { threads: THREE_PERMISSIONS, processes: ["--allow-all"] };

/** Each way to run, as a name and a setup. */
export const LAYOUTS: [name: string, workers: number, permissions: string[]][] = [
  ["one worker", 1, THREE_PERMISSIONS],
  ["two threads", 2, WORKER_KINDS.threads],
  ["two processes", 2, WORKER_KINDS.processes],
];

const FILES: Files = {
  "http/index.html": "home",
  // Holds its worker for a moment, so that the next connection goes to another.
  "http/who.mod.ts": `import { word } from "./word.ts";
    const id = globalThis.workerId ??= crypto.randomUUID();
    export function GET() {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
      return Response.json({ id, word, pid: Deno.pid });
    }`,
  "http/word.ts": `export const word = "first";`,
};

export interface Who {
  id: string;
  word: string;
  pid: number;
}

export async function startWorkers(workers: number, { files, args = [], ...more }: SiteSetup = {}) {
  const site = await startSite({
    files: { ...FILES, ...files },
    args: [`--workers=${workers}`, ...args],
    ...more,
  });

  /** Asks until as many different workers as were started have given a fitting answer. */
  async function everyWorker(fits: (who: Who) => boolean = () => true) {
    const seen = new Map<string, Who>();
    const ask = async () => {
      const { status, text } = await site.request("/who");
      const who: Who | undefined = status === 200 ? JSON.parse(text) : undefined;
      if (who && fits(who)) seen.set(who.id, who);
    };
    await until(
      async () => (await Promise.all([ask(), ask(), ask()]), seen.size >= workers),
      () => `${workers} workers; ${seen.size} answered\n${site.output().slice(-1000)}`,
      30_000,
    );
    return [...seen.values()];
  }

  const count = (pattern: RegExp) => site.output().match(new RegExp(pattern, "g"))?.length ?? 0;
  return { ...site, everyWorker, count };
}

/** False too for a process that has ended and is not yet collected. */
export function isRunning(pid: number) {
  try {
    return !/\) Z /.test(Deno.readTextFileSync(`/proc/${pid}/stat`));
  } catch {
    return false;
  }
}

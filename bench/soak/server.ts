import { fileURLToPath } from "node:url";
import { certificate } from "../../tests/support/certificate.ts";
import { type Files, startSite, THREE_PERMISSIONS } from "../../tests/support/site.ts";
import type { Vitals } from "./probe.ts";
import { MiB, mib } from "./report.ts";

const HEAP_CAP = 256 * MiB, RESIDENT_CAP = 512 * MiB;
const PROBE = fileURLToPath(new URL("probe.ts", import.meta.url));

export interface Sample extends Vitals {
  resident: number;
  descriptors: number;
}

export interface Server extends AsyncDisposable {
  port: number;
  root: string;
  /** Replaces a file of the site by renaming, so that none is read half written. */
  save(name: string, content: string | Uint8Array): void;
  /** What the server holds, after garbage collection. */
  sample(): Promise<Sample>;
  descriptors(): number;
  /** The warnings and errors so far. */
  log(): string[];
  /** Why the server is no longer running, if it is not. */
  faults(): string[];
  /** A sentence on its peak memory. */
  peak(): string;
  peakBytes(): number;
}

/** Runs main.ts under a memory cap. V8 guards the heap, and a watchdog the whole process. */
export async function startServer(
  files: Files,
  args: string[] = [],
  cap = RESIDENT_CAP,
): Promise<Server> {
  // A capped heap is collected sooner, which would flatter the peak that a caller sets out to check.
  const heapFlag = cap === RESIDENT_CAP ? `,--max-old-space-size=${HEAP_CAP / MiB}` : "";
  const site = await startSite({
    files: {
      ...files,
      "cert.pem": certificate.cert,
      "key.pem": certificate.key,
      "http/vitals.async.js": "socket.close(JSON.stringify(vitals()))",
    },
    args: ["--certfile=cert.pem", "--keyfile=key.pem", "--loglevels=warn,error", ...args],
    permissions: [
      ...THREE_PERMISSIONS,
      "--allow-run",
      `--v8-flags=--expose-gc${heapFlag}`,
      `--preload=${PROBE}`,
    ],
  });
  const proc = `/proc/${site.process.pid}`, banner = site.output().length;
  const descriptors = (): number => [...Deno.readDirSync(`${proc}/fd`)].length;
  function memory(field: "VmRSS" | "VmHWM"): number {
    const status = Deno.readTextFileSync(`${proc}/status`);
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1] ?? 0) * 1024;
  }

  let peak = 0;
  const watchdog = setInterval(() => {
    try {
      // The high-water mark, so that a spike between two looks counts too.
      peak = Math.max(peak, memory("VmHWM"));
      if (peak > cap) site.process.kill("SIGKILL");
    } catch {
      clearInterval(watchdog);
    }
  }, 50);
  function abandon(): void {
    if (site.running()) site.process.kill("SIGKILL");
    Deno.removeSync(site.root, { recursive: true });
  }
  addEventListener("unload", abandon);

  return {
    port: site.port,
    root: site.root,
    peakBytes: () => peak,
    descriptors,
    save(name, content) {
      site.write({ "saving": content });
      Deno.renameSync(`${site.root}/saving`, `${site.root}/http/${name}`);
    },
    async sample() {
      const open = descriptors(), vitals: Vitals = JSON.parse((await site.request("/vitals")).text);
      return { ...vitals, resident: memory("VmRSS"), descriptors: open };
    },
    log: () => site.output().slice(banner).match(/(?<=^\S+Z )(warn|error) .*/gm) ?? [],
    faults() {
      if (peak > cap) return [`The server was ended at ${mib(peak)}, past its cap`];
      return site.running() ? [] : [`The server ended:\n${site.output().slice(-3000)}`];
    },
    peak: () => `Peak resident memory: ${mib(peak)}, under a cap of ${mib(cap)}.`,
    async [Symbol.asyncDispose]() {
      clearInterval(watchdog);
      removeEventListener("unload", abandon);
      await site[Symbol.asyncDispose]();
    },
  };
}

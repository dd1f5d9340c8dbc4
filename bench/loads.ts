import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import { request } from "../tests/support/request.ts";
import { LOAD_CORE, output } from "./processes.ts";

/** What one short run gave. */
export interface Sample {
  /** Replies, or for a large file bytes, in a second. */
  rate: number;
  /** In ms. */
  p99?: number;
}

/** A way to put load on one server. Each throws when a reply is wrong or missing. */
export interface Load {
  /** Compares one reply byte for byte. */
  verify?(): Promise<void>;
  /** `forLatency` marks a run whose rate does not count. */
  run(seconds: number, forLatency?: boolean): Promise<Sample>;
}

const UNITS: Record<string, number> = {
  ...{ us: 0.001, ms: 1, s: 1000 },
  ...{ B: 1, KB: 2 ** 10, MB: 2 ** 20, GB: 2 ** 30 },
};

function figure(text: string, pattern: RegExp): number {
  const [, number, unit] = pattern.exec(text) ?? assert.fail(`No ${pattern} in\n${text}`);
  return Number(number) * (UNITS[unit] ?? 1);
}

async function verify(url: string, expected: Uint8Array): Promise<void> {
  const { origin, pathname } = new URL(url), { status, bytes } = await request(origin, pathname);
  assert(status === 200 && bytes.equals(expected), `${url} gave ${status} and other bytes`);
}

/** HTTP/1.1. With few connections the reply is taken to be large, and bytes are counted. */
export function wrk(
  url: string,
  content: string | Uint8Array,
  connections = 64,
  cores = LOAD_CORE,
): Load {
  const expected = typeof content === "string" ? Buffer.from(content) : content;
  return {
    verify: () => verify(url, expected),
    async run(seconds): Promise<Sample> {
      const flags = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout=30s", "--latency"];
      const text = await output(["taskset", "-c", cores, "wrk", ...flags, url]);
      assert.doesNotMatch(text, /Non-2xx|Socket errors/, text);
      const replies = figure(text, /Requests\/sec:\s*([\d.]+)/);
      const bytes = figure(text, /Transfer\/sec:\s*([\d.]+)(\w+)/);
      assert(bytes > 0 && bytes * 1.01 >= replies * expected.length, `Short replies:\n${text}`);
      return { rate: connections < 8 ? bytes : replies, p99: figure(text, /99%\s*([\d.]+)(\w+)/) };
    },
  };
}

/** HTTP/2, 16 streams on each of 16 connections. */
export function h2load(url: string, content: string, logFile: string): Load {
  return {
    verify: async () => assert.equal(await output(["nghttp", "-y", url]), content),
    async run(seconds, forLatency): Promise<Sample> {
      // Only a log of every request gives a percentile, and writing it slows the generator.
      const log = forLatency ? [`--log-file=${logFile}`] : [];
      const flags = ["-c16", "-m16", `-D${seconds}`, ...log];
      const text = await output(["taskset", "-c", LOAD_CORE, "h2load", ...flags, url]);
      assert.match(text, /protocol: h2[^]* 0 failed, 0 errored[^]* 0 3xx, 0 4xx, 0 5xx/, text);
      const done = figure(text, /(\d+) succeeded/);
      assert(figure(text, /\((\d+)\) data/) >= done * content.length, `Short replies:\n${text}`);
      const rate = figure(text, /([\d.]+) req\/s/);
      if (!forLatency) return { rate };
      const times = Float64Array.from(
        Deno.readTextFileSync(logFile).trim().split("\n"),
        (line) => Number(line.split("\t")[2]) / 1000,
      ).sort();
      Deno.removeSync(logFile);
      return { rate, p99: times[Math.floor(times.length * 0.99)] };
    },
  };
}

/** WebSocket. The generator compares every byte. */
export function echo(port: number, size: number): Load {
  const program = fileURLToPath(new URL("echo-load.ts", import.meta.url));
  const command = [
    "taskset",
    "-c",
    LOAD_CORE,
    Deno.execPath(),
    "run",
    "-q",
    "--allow-net",
    program,
  ];
  return {
    run: async (seconds) =>
      JSON.parse(await output([...command, ...[port, size, seconds].map(String)])),
  };
}

// Whether the server holds up: deno task soak [--smoke] [--minutes=N] [PART...]
import { parseArgs } from "node:util";

interface Options {
  smoke: boolean;
  minutes: number;
}

const PARTS: Record<string, (options: Options) => Promise<string>> = {
  traffic: async (options) => (await import("./traffic.ts")).traffic(options),
  limits: async (options) => (await import("./limits.ts")).limits(options),
  uploads: async (options) => (await import("./uploads.ts")).uploads(options),
  replaced: async (options) => (await import("./replaced.ts")).replaced(options),
  scaling: async (options) => (await import("./scaling.ts")).scaling(options),
  fuzz: async (options) => (await import("./fuzz.ts")).fuzz(options),
};
const NAMES = Object.keys(PARTS), MINUTE = 60_000, A_DAY = 24 * 60;

function readArguments(): Options & { parts: string[] } {
  const { values, positionals } = parseArgs({
    args: Deno.args,
    options: { smoke: { type: "boolean", default: false }, minutes: { type: "string" } },
    allowPositionals: true,
  });
  const minutes = Number(values.minutes ?? (values.smoke ? 0.05 : 10));
  if (!(minutes > 0 && minutes <= A_DAY)) {
    throw new Error(`--minutes must be above 0 and at most ${A_DAY}, not "${values.minutes}"`);
  }
  const unknown = positionals.find((name) => !NAMES.includes(name));
  if (unknown !== undefined) throw new Error(`There is no part "${unknown}"`);
  return { smoke: values.smoke, minutes, parts: positionals.length > 0 ? positionals : NAMES };
}

function stop(message: string): never {
  console.error(message);
  Deno.exit(1);
}

let options;
try {
  options = readArguments();
} catch (error) {
  const usage = `deno task soak [--smoke] [--minutes=N] [${NAMES.join("|")}]...`;
  stop(`${(error as Error).message}\nUsage: ${usage}`);
}

// An orderly exit also ends the servers.
for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.addSignalListener(signal, () => stop(`Stopped by ${signal}`));
}
addEventListener("error", ({ error }) => stop(Deno.inspect(error)));
addEventListener("unhandledrejection", ({ reason }) => stop(Deno.inspect(reason)));

const failed: string[] = [];
for (const name of options.parts) {
  const allowed = (options.smoke ? 3 : 15) + (name === "traffic" ? 2 * options.minutes : 0);
  const deadline = setTimeout(() => stop(`${name} ran past ${allowed} minutes`), allowed * MINUTE);
  console.log(`## ${name}\n`);
  try {
    console.log(`${(await PARTS[name](options)).trim()}\n`);
  } catch (error) {
    failed.push(name);
    console.log(`FAILED: ${error instanceof Error ? error.message : error}\n`);
  }
  clearTimeout(deadline);
}
if (failed.length > 0) stop(`Failed: ${failed.join(", ")}`);
Deno.exit(0);

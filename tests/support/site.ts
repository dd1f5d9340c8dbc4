import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { pinVersions } from "../../hosting/workers/lock-file.ts";
import { request, type RequestOptions } from "./request.ts";
import { until } from "./wait.ts";

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));

/** The checkout whose server the tests run. Name an older one to see that a new test fails there. */
const CHECKOUT = Deno.env.get("TEST_CHECKOUT") ?? REPOSITORY;
export const MAIN = join(CHECKOUT, "main.ts");

const SWITCH = "DYNSERVE_TEST_NO_INTERNALS";

/** What the manual promises to be enough, and the right to see the tests' switch when it is set. */
export const THREE_PERMISSIONS = [
  "--allow-read",
  "--allow-write",
  "--allow-net",
  ...Deno.env.has(SWITCH) ? [`--allow-env=${SWITCH}`] : [],
];

export type Files = Record<string, string | Uint8Array>;

export interface SiteSetup {
  files?: Files;
  /** Flags for main.ts. Without a port among them, `--dyn=127.0.0.1:0` is added. */
  args?: string[];
  env?: Record<string, string>;
  permissions?: string[];
  /** Makes file modes hold for the server even when the tests run as root. Needs `setpriv`. */
  obeysModes?: boolean;
  /** An existing root, which is then kept. */
  root?: string;
}

export function writeFiles(root: string, files: Files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    Deno.mkdirSync(dirname(path), { recursive: true });
    if (typeof content === "string") Deno.writeTextFileSync(path, content);
    else Deno.writeFileSync(path, content);
  }
}

/** The words that start Deno, for root without its right to read any file if `obeysModes`. */
export function denoCommand(obeysModes = false) {
  const rights = "-dac_override,-dac_read_search";
  const wrapper = ["setpriv", `--bounding-set=${rights}`, `--inh-caps=${rights}`];
  return [...obeysModes && Deno.uid() === 0 ? wrapper : [], Deno.execPath()];
}

/** Runs main.ts in a temporary root, without waiting for it to listen. */
export function spawnSite(setup: SiteSetup) {
  const { files = {}, args = [], env, permissions, root: given } = setup;
  const root = given ?? Deno.realPathSync(Deno.makeTempDirSync({ prefix: "dynserve-" }));
  writeFiles(root, files);
  const hasPort = args.some((arg) => /^--(http|https|dyn)(=|$)/.test(arg));
  const pinned = pinVersions(join(CHECKOUT, "deno.lock"));
  const [program, ...before] = denoCommand(setup.obeysModes);
  const process = new Deno.Command(program, {
    args: [
      ...before,
      "run",
      "--no-prompt",
      ...pinned.flags,
      ...permissions ?? THREE_PERMISSIONS,
      MAIN,
      ...args,
      ...hasPort ? [] : ["--dyn=127.0.0.1:0"],
    ],
    cwd: root,
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  let output = "", running = true;
  const collect = async (stream: ReadableStream<Uint8Array<ArrayBuffer>>) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) output += text;
  };
  const exited = Promise.all([process.status, collect(process.stdout), collect(process.stderr)])
    .then(([status]) => (running = false, pinned[Symbol.dispose](), status));

  return {
    root,
    process,
    /** Resolves with the exit status, once all output is in. */
    exited,
    running: () => running,
    /** Standard output and standard error so far. */
    output: () => output,
    /** Waits for output that matches. */
    logged: (pattern: RegExp) =>
      until(() => pattern.exec(output), () => `${pattern} in\n${output}`),
    write: (files: Files) => writeFiles(root, files),
    async [Symbol.asyncDispose]() {
      try {
        process.kill("SIGKILL");
      } catch { /* It has ended by itself. */ }
      await exited;
      if (!given) await Deno.remove(root, { recursive: true });
    },
  };
}

/** Runs main.ts in a temporary root, and resolves once it listens. Use with `await using`. */
export async function startSite(setup: SiteSetup = {}) {
  const site = spawnSite(setup);
  try {
    const [, scheme, host, port] = await until(
      () => {
        if (!site.running()) throw new Error(`The server ended:\n${site.output()}`);
        return /(https?):\/\/(localhost|[\d.]+|\[[\da-f:]+\]):(\d+)[\s"]/.exec(site.output());
      },
      () => `the banner in\n${site.output()}`,
      60_000,
    );
    const url = `${scheme}://${host}:${port}`;
    return {
      ...site,
      url,
      port: Number(port),
      /** Sends the path exactly as given, and follows no redirect. */
      request: (path: string, options?: RequestOptions) => request(url, path, options),
    };
  } catch (error) {
    await site[Symbol.asyncDispose]();
    throw error;
  }
}

import { scratch } from "../support/scratch.ts";
import { MAIN, THREE_PERMISSIONS } from "../support/site.ts";
import { sleep } from "../support/wait.ts";

const DEADLINE = 60_000;

interface Options {
  files?: Record<string, string>;
  env?: Record<string, string>;
  permissions?: string[];
}

/** Runs main.ts with exactly these arguments, keeping its two outputs apart. */
export function launch(args: string[], options: Options = {}) {
  const { files, env, permissions = THREE_PERMISSIONS } = options;
  const folder = scratch({ "http/index.html": "home", ...files });
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--quiet", ...permissions, MAIN, ...args],
    cwd: folder.root,
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const output = { stdout: "", stderr: "" };
  const hangUp = new AbortController();
  const collect = (name: "stdout" | "stderr") =>
    child[name].pipeThrough(new TextDecoderStream(), { signal: hangUp.signal })
      .pipeTo(new WritableStream({ write: (text) => void (output[name] += text) })).catch(() => {});
  let ended = false;
  const watchdog = setTimeout(() => child.kill("SIGKILL"), DEADLINE);
  const exit = Promise.all([child.status, collect("stdout"), collect("stderr")]).then(
    ([status]) => {
      ended = true;
      clearTimeout(watchdog);
      return { code: status.code, ...output };
    },
  );

  async function printed(pattern: RegExp) {
    while (!pattern.test(output.stdout)) {
      if (ended) throw new Error(`Ended without printing ${pattern}: ${output.stderr}`);
      await sleep(10);
    }
    return output.stdout;
  }

  return {
    path: folder.path,
    exit,
    printed,
    urls: async () => (await printed(/^ +https?:\S+\n\n/m)).match(/(?<=^ +)https?:\S+$/gm)!,
    kill: (signal: Deno.Signal) => child.kill(signal),
    closeOutput: () => hangUp.abort(),
    async [Symbol.asyncDispose]() {
      try {
        child.kill("SIGKILL");
      } catch {
        // It has ended by itself.
      }
      await exit;
      folder[Symbol.dispose]();
    },
  };
}

import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { THREE_PERMISSIONS } from "./site.ts";
import { until } from "./wait.ts";

/** Runs examples/<name>.ts, and resolves once it has printed a line or ended. */
export async function startExample(name: string, ...args: string[]) {
  const file = fileURLToPath(new URL(`../../examples/${name}.ts`, import.meta.url));
  const child = spawn(Deno.execPath(), ["run", "--quiet", ...THREE_PERMISSIONS, file, ...args], {
    env: { ...Deno.env.toObject(), NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "", errors = "", ended = false;
  child.stdout.setEncoding("utf8").on("data", (text) => output += text);
  child.stderr.setEncoding("utf8").on("data", (text) => errors += text);
  const exited = new Promise<number | null>((resolve) => child.on("close", resolve));
  exited.then(() => ended = true);
  const printed = () => `examples/${name}.ts, which printed:\n${output}${errors}`;

  const example = {
    /** What it has printed so far. */
    get output() {
      return output;
    },
    get errors() {
      return errors;
    },
    /** The first URL that it printed, of any scheme, without a final slash. */
    get url() {
      const url = /\b[a-z]+:\/\/\S+/.exec(output)?.[0];
      if (!url) throw new Error(`No URL from ${printed()}`);
      return url.replace(/\/$/, "");
    },
    /** Its exit code, once all of its output is in. */
    exited,
    /** Waits until its output matches, and gives the match. */
    waitFor: (pattern: RegExp) =>
      until(() => pattern.exec(output), () => `${pattern} from ${printed()}`),
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await exited;
    },
  };
  try {
    await until(() => ended || output.includes("\n"), printed, 30_000);
  } catch (error) {
    await example[Symbol.asyncDispose]();
    throw error;
  }
  return example;
}

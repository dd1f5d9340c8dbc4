import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

export const SWITCH = "DYNSERVE_TEST_NO_INTERNALS";

/** Runs a program of this folder with the switch set to `value`, and gives the JSON that it prints. */
export async function run<T>(name: string, value: string, permissions = ["-A"]): Promise<T> {
  const program = fileURLToPath(new URL(name, import.meta.url));
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "--quiet", "--no-prompt", ...permissions, program],
    env: { [SWITCH]: value },
    signal: AbortSignal.timeout(120_000),
  }).output();
  assert(success, new TextDecoder().decode(stderr));
  return JSON.parse(new TextDecoder().decode(stdout));
}

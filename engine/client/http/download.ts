import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { URL } from "../../runtime/globals.ts";
import type { Transfer } from "./transfer.ts";

/** Writes a body beside `file`, and gives it that name once all of it is on the disk. */
export async function save(
  body: ReadableStream<Uint8Array>,
  file: string | URL,
  transfer: Transfer,
): Promise<void> {
  let partial: string | undefined;
  try {
    const path = file instanceof URL ? fileURLToPath(file) : file;
    const name = join(dirname(path), `.${crypto.randomUUID()}.part`);
    // A private file stays private when it is replaced.
    const mode = await Deno.stat(path).then(({ mode }) => mode ?? undefined, () => undefined);
    {
      using output = await Deno.open(name, { write: true, createNew: true, mode });
      partial = name;
      for await (const bytes of body) {
        for (let at = 0; at < bytes.length;) at += await output.write(bytes.subarray(at));
      }
      await output.sync();
    }
    await Deno.rename(partial, path);
  } catch (cause) {
    const error = transfer.failWith(cause, "write");
    if (partial) await Deno.remove(partial).catch(() => {});
    throw error;
  }
}

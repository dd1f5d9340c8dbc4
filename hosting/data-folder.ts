import { writeFile } from "node:fs/promises";
import { join } from "node:path";

/** The folder in which the server stores what it makes. */
export function dataFolder(root: string): string {
  return join(root, ".data");
}

/** Writes a file into the data folder with mode 0600. A crash never leaves half of it. */
export async function storeFile(root: string, name: string, text: string): Promise<void> {
  const folder = dataFolder(root);
  await Deno.mkdir(folder, { recursive: true, mode: 0o700 });
  if (Deno.build.os !== "windows") await Deno.chmod(folder, 0o700);
  const draft = join(folder, `${name}.${crypto.randomUUID()}.tmp`);
  try {
    await writeFile(draft, text, { flag: "wx", mode: 0o600, flush: true });
    await Deno.rename(draft, join(folder, name));
  } catch (error) {
    await Deno.remove(draft).catch(() => {});
    throw error;
  }
}

import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { unlessMissing } from "../../engine/files/stat.ts";
import { messageOf, oneLine } from "../../engine/util/text.ts";
import { StartFault } from "../../hosting/fault.ts";
import { configPath } from "../../site/config/load.ts";
import type { Flags } from "../flags.ts";
import { requirePermission } from "../permissions.ts";
import { rootOf } from "../settings.ts";
import { ROOT_FILES, SITE_FILES } from "./starter.ts";

/** `init`: writes a starter root, leaving alone whatever is there. */
export function run(flags: Flags, dir?: string): number {
  if (dir !== undefined && flags.has("root")) {
    throw new StartFault("Name the folder once: init DIR, or init --root=DIR");
  }
  const root = dir === undefined ? rootOf(flags) : resolve(dir);
  requirePermission("read", [root], "to see what the root holds");
  requirePermission("write", [root], "to write the starter root");

  // A new config.json would change what such a root serves, and new pages would go public.
  const inUse = hasSites(root);
  console.log(
    oneLine(inUse ? `${root} has sites already, so none is added` : `A new root in ${root}`) + "\n",
  );
  for (const [name, text] of Object.entries({ ...ROOT_FILES, ...inUse ? {} : SITE_FILES })) {
    console.log(`  ${create(join(root, name), text) ? "wrote" : "kept "}  ${name}`);
  }
  console.log(
    `\nServe it, with pages that refresh as you save:\n\n  ${oneLine(serveCommand(root))}`,
  );
  if (!inUse) console.log("\nThen open http://localhost:8080 and edit http/main/index.dyn.html.");
  return 0;
}

function hasSites(root: string): boolean {
  try {
    const held = unlessMissing(() => [...Deno.readDirSync(join(root, "http"))]) ?? [];
    return held.length > 0 || configPath(root) !== undefined;
  } catch (error) {
    throw new StartFault(`Cannot read ${root}: ${messageOf(error)}`);
  }
}

/** False when the name is taken, even by a symlink that leads nowhere. */
function create(path: string, text: string): boolean {
  try {
    if (unlessMissing(() => Deno.lstatSync(path))) return false;
    Deno.mkdirSync(dirname(path), { recursive: true });
    // Keys end up in .env, so it is for its owner alone.
    const mode = path.endsWith(".env") ? 0o600 : undefined;
    Deno.writeTextFileSync(path, text, { createNew: true, mode });
    return true;
  } catch (error) {
    throw new StartFault(`Cannot write ${path}: ${messageOf(error)}`);
  }
}

/** The command line that serves `root`, in the form in which this program was started. */
function serveCommand(root: string): string {
  const { mainModule } = Deno;
  const program = mainModule.startsWith("file:")
    ? displayPath(fileURLToPath(mainModule))
    : mainModule;
  const flags = displayPath(root) === "" ? "" : ` --root=${shellWord(displayPath(root))}`;
  if (!mainModule.endsWith("/main.ts")) return `dynserve${flags} --dev`;
  return `deno run --allow-read --allow-write --allow-net ${shellWord(program)}${flags} --dev`;
}

/** A relative path if it is below the working directory, else the absolute one. */
function displayPath(path: string): string {
  const short = relative(".", path);
  return /^(?:\.\.|-)/.test(short) ? path : short;
}

function shellWord(text: string): string {
  if (/^[\w@+=:,./-]+$/.test(text)) return text;
  return Deno.build.os === "windows" ? `"${text}"` : `'${text.replaceAll("'", "'\\''")}'`;
}

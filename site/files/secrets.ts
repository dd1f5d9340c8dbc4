import type { FileStat } from "../../engine/files/stat.ts";

/** What editors, merges and compressors add to a name. */
const LEFTOVER =
  /(?:[~#]|\.(?:bak|backup|old|orig|rej|save|sw[a-p]|te?mp|new|copy|example|dist|gz|br|zst|map|~?\d+)|___jb_\w{1,32}___)$/i;

/** Endings of files that are run or hold instructions, and of the source that they import. */
const SOURCE = /\.(?:[cm]?ts|[jt]sx|dyn|link|cgi)$|^#?index\.sh$/i;

/** Marks that no ordinary file has, so they give a copy away whatever follows them. */
const MARKED =
  /\.(?:(?:mod|deno|async)(?:[ (][^.]*)?\.[jt]s|(?:proxy|ai|term)(?:[ (][^.]*)?\.json|dyn)(?![a-z])/i;

/** Names that are never served, listed or entered. */
export function isHiddenName(name: string): boolean {
  if (name[0] === ".") return name !== ".well-known";
  return /^node_modules$/i.test(name);
}

/** Whether a name is that of a control file such as `serve.allow`. */
export function isControlFile(name: string): boolean {
  return /^#?serve\./i.test(name);
}

/** Whether a file that is not run holds source, or is a copy of something that does. */
export function isSourceName(name: string): boolean {
  return MARKED.test(name) || spellings(name).some((spelling) => SOURCE.test(spelling));
}

/** Whether a name has such an ending. Unlike `spellings`, it is cheap for a name of any length. */
export function isLeftover(name: string): boolean {
  return LEFTOVER.test(name);
}

/** A name on disk, and each that it may be a leftover of. */
export function spellings(name: string): string[] {
  const original = name.replace(LEFTOVER, "");
  return original === name ? [name] : [name, ...spellings(original)];
}

const PACKET = 188, SYNC = 0x47;

/** Whether a `.ts` file is an MPEG transport stream: packets that each start alike, and no text. */
export function isVideoSegment({ path }: FileStat): boolean {
  using file = Deno.openSync(path);
  const buffer = new Uint8Array(PACKET * 8);
  const start = buffer.subarray(0, file.readSync(buffer) ?? 0);
  if (start.length < PACKET) return false;
  for (let at = 0; at < start.length; at += PACKET) if (start[at] !== SYNC) return false;
  return start.some((byte) => byte < 0x09 || byte >= 0xf8);
}

/** Whether any of a file's names has one of the endings that get 403. */
export function isDisallowed(endings: readonly string[], ...names: string[]): boolean {
  return endings.some((ending) =>
    names.some((name) => name.toLowerCase().endsWith(ending.toLowerCase()))
  );
}

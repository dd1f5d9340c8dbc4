import type { FileStat } from "../../engine/files/stat.ts";

/** What editors, merges and compressors add to a name. */
const BACKUP_SUFFIX =
  /(?:[~#]|\.(?:bak|backup|old|orig|rej|save|sw[a-p]|te?mp|new|copy|example|dist|gz|br|zst|map|~?\d+)|___jb_\w{1,32}___)$/i;

/** Endings of files that are run or hold instructions, and of the source that they import. */
const SOURCE = /\.(?:[cm]?ts|[jt]sx|dyn|link|cgi)$|^#?index\.sh$/i;

/** Parts of a name that only our own kinds have. They mark a copy, whatever follows them. */
const DYNAMIC_INFIX =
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
  return DYNAMIC_INFIX.test(name) || originalNames(name).some((original) => SOURCE.test(original));
}

/** Whether a name ends as a backup's does. Unlike `originalNames`, it is cheap for a name of any length. */
export function isBackupName(name: string): boolean {
  return BACKUP_SUFFIX.test(name);
}

/** A name on disk, and each name that it may be a backup of. */
export function originalNames(name: string): string[] {
  const original = name.replace(BACKUP_SUFFIX, "");
  return original === name ? [name] : [name, ...originalNames(original)];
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

/** Whether a name has one of these endings, in any letter case. */
export function hasEnding(endings: readonly string[], name: string): boolean {
  return endings.some((ending) => name.toLowerCase().endsWith(ending.toLowerCase()));
}

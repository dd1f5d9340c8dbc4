// What a file's name says about it. Nothing here reads the disk.
import { contentType } from "../../engine/files/types.ts";

/** What editors, merges and compressors add to a name. */
const BACKUP_SUFFIX =
  /(?:[~#]|\.(?:bak|backup|old|orig|rej|save|sw[a-p]|te?mp|new|copy|example|dist|gz|br|zst|map|~?\d+)|___jb_\w{1,32}___)$/i;

/** TypeScript and JSX, which modules import. */
const TYPESCRIPT = /\.(?:[cm]?ts|[jt]sx)$/i;

/** Matches anywhere in a name, so it catches any copy of our own kinds, as `a.mod (2).ts.md` is. */
const DYNAMIC_INFIX =
  /\.(?:(?:mod|deno|async)(?:[ (][^.]*)?\.[jt]s|(?:proxy|ai|term)(?:[ (][^.]*)?\.json|dyn)(?![a-z])/i;

/** Pages and settings that other servers run, and that often hold passwords. */
const FOREIGN_SOURCE =
  /\.(?:php\d?|pht(?:ml)?|asp|as[pchm]x|asax?|(?:cs|vb)html|razor|jsp[xf]?|cf(?:ml?|c)|erb|rhtml|[fs]cgi|[pw]sgi)$|^web\.config$/i;

const DATABASE = /\.(?:db3?|s3db|sqlite3?|sqlitedb|duckdb|mdb|accdb|fdb|rdb|aof|kv|realm)$/i;
const DUMP = /\.(?:sql|psql|pgsql|dump|dmp|pgdump|bson)(?:\.(?:gz|bz2|xz|zst|br|zip|7z))?$/i;
const ARCHIVE =
  /\.(?:zip|tar|t[gbx]z2?|tzst|gz|bz2|xz|zst|br|lz(?:4|ma)?|z|7z|rar|cpio|[jwe]ar|phar|wpress|bundle)$/i;
const KEY_OR_SETTINGS =
  /\.(?:key|pem|p8|p12|pfx|ppk|jks|keystore|kdbx?|ovpn|env|ini|conf|cfg|cnf|htpasswd|log)$/i;

/** Types that a browser shows or loads as part of a page. */
const ASSET_TYPE =
  /^(?:image|audio|video|font)\/|^text\/(?:html|css|javascript|markdown|csv|vtt)|[/+](?:json|xml|pdf|wasm|vnd\.apple\.mpegurl)(?:;|$)/;

/** Names that are never served, listed or entered. */
export function isHiddenName(name: string): boolean {
  if (name[0] === ".") return name !== ".well-known";
  return /^node_modules$/i.test(name);
}

/** Whether a name ends as a backup's does. It is cheap for a name of any length. */
export function isBackupName(name: string): boolean {
  return BACKUP_SUFFIX.test(name);
}

/** A name, and what is left as each backup suffix is taken off. */
export function originalNames(name: string): string[] {
  const original = name.replace(BACKUP_SUFFIX, "");
  return original === name ? [name] : [name, ...originalNames(original)];
}

export const isTypeScript = (name: string): boolean => TYPESCRIPT.test(name);
export const hasDynamicInfix = (name: string): boolean => DYNAMIC_INFIX.test(name);
export const isForeignSource = (name: string): boolean => FOREIGN_SOURCE.test(name);
export const isDatabaseName = (name: string): boolean => DATABASE.test(name);
export const isDumpName = (name: string): boolean => DUMP.test(name);

/** Whether a name is that of an archive, a key, a log or a file of settings. */
export function isPrivateByCustom(name: string): boolean {
  return ARCHIVE.test(name) || KEY_OR_SETTINGS.test(name);
}

/** Whether the extension is that of a page, or of something that a page loads. */
export function isAssetName(name: string): boolean {
  return ASSET_TYPE.test(contentType(name));
}

/** Whether a URL's segments end in the name of something that a page loads, and not of a page. */
export function isAssetPath(segments: readonly string[]): boolean {
  return /\.(?:[cm]?js|css|map|json|wasm|webmanifest|png|jpe?g|gif|svg|webp|avif|ico|woff2?|[ot]tf|mp[34]|webm)$/i
    .test(segments.at(-1) ?? "");
}

export function hasKnownType(name: string): boolean {
  return contentType(name) !== "application/octet-stream";
}

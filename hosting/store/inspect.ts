import { existsSync } from "node:fs";
import type { DatabaseSync } from "node:sqlite";
import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { dataFolder } from "../data-folder.ts";
import { connect, formatOf } from "./database.ts";
import { storePaths } from "./files.ts";
import type { StoreSettings } from "./open.ts";
import { NewerStoreFormat } from "./store.ts";

/** A store that no server has open is checked in memory, so only up to this size. */
const MAX_COPY_BYTES = 512 * 1024 * 1024;
/** The bytes of SQLite's header that are 2 in a file with a write-ahead log, and otherwise 1. */
const JOURNAL_MODE_BYTES = [18, 19];
const DAMAGE = /malformed|not a database|no such (?:table|column)|unsupported file format/;

/** Logs an error if the embedded store is damaged. It makes no file, and changes no data. */
export function inspectStore({ root, store }: StoreSettings, log: Logger): void {
  if (store) return;
  const paths = storePaths(dataFolder(root)), [path] = paths;
  const damaged = (cause: string): void =>
    log.error(
      `${path}: the store is damaged (${cause}); restore a backup, or delete it to start empty`,
    );
  try {
    if (!Deno.statSync(path).isFile) return damaged("it is not a file");
    using connection = openUnchanged(...paths);
    if (formatOf(connection, path) > 0) {
      connection.prepare("SELECT space, key, value, entries.expires, id FROM entries, messages");
    }
    const [{ integrity_check: result }] = connection.prepare("PRAGMA integrity_check(1)").all();
    if (result !== "ok") damaged(String(result).split("\n").at(-1)!);
  } catch (error) {
    const cause = messageOf(error);
    if (error instanceof Deno.errors.NotFound) return;
    if (error instanceof NewerStoreFormat) log.error(cause);
    else if (DAMAGE.test(cause)) damaged(cause);
    else log.warn(`${path}: the store is not checked: ${cause}`);
  }
}

/** Even to read, SQLite makes the log and index if they are missing. A copy in memory has none. */
function openUnchanged(path: string, logPath: string, indexPath: string): DatabaseSync {
  if (existsSync(logPath)) {
    if (existsSync(indexPath)) return connect(path, { readOnly: true });
    if (Deno.statSync(logPath).size > 0) throw new Error("a server must first recover its log");
  }
  if (Deno.statSync(path).size > MAX_COPY_BYTES) {
    throw new Error("one of this size is checked only while a server has it open");
  }
  const bytes = Deno.readFileSync(path);
  for (const at of JOURNAL_MODE_BYTES) if (bytes[at] === 2) bytes[at] = 1;
  const copy = connect(":memory:") as DatabaseSync & { deserialize(bytes: Uint8Array): void };
  if (bytes.length > 0) copy.deserialize(bytes);
  return copy;
}

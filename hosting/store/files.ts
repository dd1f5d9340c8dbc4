import { join } from "node:path";

/** The embedded store's database, and the write-ahead log and its index that SQLite adds to it. */
export function storePaths(folder: string): [database: string, log: string, index: string] {
  const path = join(folder, "store.db");
  return [path, `${path}-wal`, `${path}-shm`];
}

/**
 * The files that an open connection holds. SQLite goes on writing to a file that has lost its
 * name, where nobody will read it again, so the names are compared with the files before each use.
 */
export class HeldFiles {
  readonly #files: { path: string; identity: string | undefined }[];

  constructor(folder: string) {
    this.#files = storePaths(folder).map((path) => ({ path, identity: identityOf(path) }));
  }

  areInPlace(): boolean {
    return this.#files.every(({ path, identity }) => identityOf(path) === identity);
  }

  /**
   * Removes the log and index where they are still in place, since SQLite would apply them to
   * another database of the same name. Call it while they are open, as inode numbers are reused.
   */
  removeLog(): void {
    for (const { path, identity } of this.#files.slice(1)) {
      try {
        if (identity !== undefined && identityOf(path) === identity) Deno.removeSync(path);
      } catch (error) {
        // Another worker may have been quicker.
        if (!(error instanceof Deno.errors.NotFound)) throw error;
      }
    }
  }
}

function identityOf(path: string): string | undefined {
  try {
    const { dev, ino, size } = Deno.statSync(path);
    // An open database is never empty, and SQLite throws away the log of one that is.
    return size === 0 && path.endsWith(".db") ? "emptied" : `${dev} ${ino}`;
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

function isMissing(error: unknown): boolean {
  return error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory;
}

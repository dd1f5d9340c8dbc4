/**
 * One version of a file or folder. While it is unchanged the same object stands for it, so what
 * is made from it can be kept by identity.
 */
export interface FileStat {
  readonly path: string;
  readonly isFolder: boolean;
  readonly size: number;
  /** The time of the last change to its content (mtime), in ms. */
  readonly modified: number;
  /** Differs when the file has been written or replaced. */
  readonly stamp: string;
  /** The time of the last change to its content or metadata (ctime), in ms. */
  readonly changed: number;
  /** False when it was seen so soon after a change that another could carry the same times. */
  readonly timesReliable: boolean;
}

/** The worst resolution of file times, on systems that keep whole seconds and on the others. */
const COARSE_TIME_STEP_MS = 2000, FINE_TIME_STEP_MS = 25;

/** Looks at a regular file or a folder. Gives `known` back when nothing has changed. */
export function statFile(path: string, known?: FileStat): FileStat | undefined {
  const info = unlessMissing(() => Deno.statSync(path));
  if (!info || !(info.isFile || info.isDirectory)) return undefined;
  return statFrom(path, info, known);
}

/** What the system told of a file, as a `FileStat`. Gives `known` back when nothing has changed. */
export function statFrom(path: string, info: Deno.FileInfo, known?: FileStat): FileStat {
  const modified = info.mtime?.getTime() ?? 0, changed = info.ctime?.getTime() ?? modified;
  const stamp = `${info.ino} ${info.size} ${modified}`;
  if (
    known?.timesReliable && known.path === path && known.stamp === stamp &&
    known.changed === changed
  ) {
    return known;
  }
  const step = changed % 1000 === 0 ? COARSE_TIME_STEP_MS : FINE_TIME_STEP_MS;
  const timesReliable = Math.abs(Date.now() - changed) > step;
  return {
    path,
    isFolder: info.isDirectory,
    size: info.size,
    modified,
    stamp,
    changed,
    timesReliable,
  };
}

/** Whether two looks at a file gave the same inode, size and times. */
export function looksSame(one: FileStat, other: FileStat): boolean {
  return one.stamp === other.stamp && one.changed === other.changed;
}

/** Runs a file operation, giving undefined where its path leads to nothing. */
export function unlessMissing<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    const { NotFound, NotADirectory, FilesystemLoop } = Deno.errors;
    if ([NotFound, NotADirectory, FilesystemLoop].some((kind) => error instanceof kind)) return;
    throw error;
  }
}

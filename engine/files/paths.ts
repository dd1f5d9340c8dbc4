import { sep } from "node:path";

/** Whether `path` is `folder` or lies below it. Both are absolute and normalised. */
export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** The names that lead from `folder` down to `path`, or undefined when it is not within. */
export function namesBelow(folder: string, path: string): string[] | undefined {
  if (!isWithin(folder, path)) return undefined;
  return path.slice(folder.length).split(sep).filter((name) => name);
}

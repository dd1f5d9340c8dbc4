import { isAbsolute, join, parse, sep } from "node:path";

/** Where the kernel gives up on a chain of symlinks. */
const MAX_LINKS = 40;

/** A name in a folder, which is given by its real path. */
type NameInFolder = [folder: string, name: string];

/** The symlinks on the way to an absolute path, and the first name on it that is missing. */
export function symlinksOn(path: string): NameInFolder[] {
  const found: NameInFolder[] = [];
  let folder = parse(path).root, names = namesOf(path);
  while (names.length > 0 && found.length < MAX_LINKS) {
    const name = names.shift()!, next = join(folder, name);
    try {
      if (!Deno.lstatSync(next).isSymlink) {
        folder = next;
        continue;
      }
      const target = Deno.readLinkSync(next);
      found.push([folder, name]);
      if (isAbsolute(target)) folder = parse(target).root;
      names = [...namesOf(target), ...names];
    } catch {
      return [...found, [folder, name]];
    }
  }
  return found;
}

function namesOf(path: string): string[] {
  return path.slice(parse(path).root.length).split(sep).filter((name) => name);
}

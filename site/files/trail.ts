import { isAbsolute, join, parse, sep } from "node:path";

/** Where the kernel gives up on a chain of symlinks. */
const MAX_LINKS = 40;

/** A name in a folder, which is given by its real path. */
type Turn = [folder: string, name: string];

/** The symlinks on the way to an absolute path, and the name at which that way breaks off. */
export function turnsOf(path: string): Turn[] {
  const turns: Turn[] = [];
  let folder = parse(path).root, names = namesOf(path);
  while (names.length > 0 && turns.length < MAX_LINKS) {
    const name = names.shift()!, next = join(folder, name);
    try {
      if (!Deno.lstatSync(next).isSymlink) {
        folder = next;
        continue;
      }
      const target = Deno.readLinkSync(next);
      turns.push([folder, name]);
      if (isAbsolute(target)) folder = parse(target).root;
      names = [...namesOf(target), ...names];
    } catch {
      return [...turns, [folder, name]];
    }
  }
  return turns;
}

function namesOf(path: string): string[] {
  return path.slice(parse(path).root.length).split(sep).filter((name) => name);
}

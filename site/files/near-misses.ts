// Names that are almost those of a control file or a kind, and would be ignored or sent as they are.
import { isSlipOf } from "../data/nearest.ts";
import { originalsOf } from "./copies.ts";
import { isAssetName } from "./names.ts";
import type { KindNaming } from "./site-file.ts";

export const ALLOW_LIST = "serve.allow", AUTOINDEX = "serve.autoindex";

/** Extensions that people write for one of ours, by mistake or out of habit. */
const SIMILAR_EXTENSIONS: readonly [written: RegExp, meant: string[]][] = [
  [/\.(?:json[c5]|jsn|josn|ya?ml|toml)$/i, [".json"]],
  [/\.[cm]?js$|\.jsx$/i, [".js", ".ts"]],
  [/\.[cm]?ts$|\.tsx$/i, [".ts", ".js"]],
];
/** The words before an extension that are long enough to recognise with a letter wrong. */
const KIND_WORDS = ["proxy", "async"];

/** The control file that a name is, or is meant to be, or is a copy of. */
export function controlFileLike(name: string): string | undefined {
  if (!/^\W{0,2}s[erv]{3}/i.test(name) || isAssetName(name)) return undefined;
  const spellings = [name, ...originalsOf(name).map((original) => original.name)]
    .map((spelling) => spelling.replace(/[^a-z]/gi, ""));
  return [ALLOW_LIST, AUTOINDEX].find((meant) =>
    spellings.some((spelling) => isSlipOf(spelling, meant.replace(".", "")))
  );
}

/** A warning for each of a folder's names that is meant as a control file which it lacks. */
export function ignoredControlFiles(names: readonly string[]): [name: string, warning: string][] {
  return names.flatMap((name): [string, string][] => {
    const meant = controlFileLike(name);
    if (!meant || names.includes(meant)) return [];
    const effect = meant === ALLOW_LIST ? ", so it keeps nothing private" : "";
    return [[name, `the file is ignored${effect}; did you mean to name it ${meant}?`]];
  });
}

/** The name by which a file that is of no kind would be of one of ours, if that is nearly its own. */
export function meantName(
  name: string,
  kindOf: (name: string) => KindNaming | undefined,
): string | undefined {
  const extensions = SIMILAR_EXTENSIONS.flatMap(([written, meant]) =>
    written.test(name) ? meant.map((extension) => name.replace(written, extension)) : []
  );
  const [, stem, word, extension] = /^(.+\.)([a-z]{4,6})(\.js(?:on)?)$/i.exec(name) ?? [];
  // `.sync.js` is a common name of its own.
  const words = KIND_WORDS.filter((meant) => word && word !== "sync" && isSlipOf(word, meant))
    .map((meant) => stem + meant + extension);
  return [...extensions, ...words].find((meant) => {
    const kind = kindOf(meant);
    return kind !== undefined && !kind.mayShowText;
  });
}

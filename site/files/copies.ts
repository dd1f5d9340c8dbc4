import { hasKnownType, isAssetName, isBackupName, originalNames } from "./names.ts";

/** A name that a file may be a copy of. */
export interface Original {
  readonly name: string;
  /** False when the name could as well be a file's own, as `discord.ts-14.zip` is. */
  readonly isCertain: boolean;
}

/** What editors and file managers put before a name. */
const PREFIX = /^(?:#|~\$|_+|copy(?: \(\d+\))? of |(?:backup|bak|old)[ ._-])/i;
/** What they and people put before the extension: `a (2).js`, `a - Copy.js`, `a.old.js`. */
const BEFORE_EXTENSION =
  /(?: ?\([^()]*\)| \d+|~\d*|(?<![ ._-])[ ._-]+(?:cop(?:y|ie|ia)|kopie|bak|backup|old|orig|new|te?mp|sample|example|conflict|(?:19|20)\d\d-?\d\d-?\d\d)[\d _-]{0,64})(?=\.[^.]+$)/i;
/** Where an extension ends and anything else begins: `.php|.1`, `.php|_old`, `.php|2`, `.php|bak`. */
const END_OF_EXTENSION = /(?<=\.[a-z][a-z\d]{0,31})(?=[^a-z]|(?:bak|old|orig)$)/gi;
/** More marks than anyone piles on one name, which bounds the work on a name made of them. */
const MAX_MARKS = 3;

/**
 * Every name that a file may be a copy of. No list of suffixes could be complete, so a name is cut
 * after each extension in it. Only a page or an asset is spared that: `arrow.link.svg` is a picture.
 */
export function originalsOf(name: string): Original[] {
  const found = new Map<string, boolean>();
  const add = (original: string, isCertain: boolean): void => {
    if (original !== name && original !== "") {
      found.set(original, isCertain || found.get(original) === true);
    }
  };
  for (const original of originalNames(name)) add(original, true);
  if (!isAssetName(name) || isBackupName(name)) {
    const isCertain = !hasKnownType(name);
    for (const { index } of name.matchAll(END_OF_EXTENSION)) add(name.slice(0, index), isCertain);
  }
  for (let [original, isCertain] of [[name, false] as const, ...found]) {
    if (original[0] === "#") add(original = original.slice(1), isCertain);
    for (let marks = 0; marks < MAX_MARKS; marks++) {
      add(original.replace(PREFIX, ""), false);
      const shorter = original.replace(BEFORE_EXTENSION, "");
      if (shorter === original) break;
      add(original = shorter, false);
    }
  }
  return [...found].map(([name, isCertain]) => ({ name, isCertain }));
}

/** Whether a name is plainly a backup's, whatever it is a backup of. */
export function looksLikeBackup(name: string): boolean {
  return isBackupName(name) || /\.(?:bak|backup|old|orig)\d*(?:\.[^.]+)?$/i.test(name) ||
    originalsOf(name).some((original) => original.isCertain && hasKnownType(original.name));
}

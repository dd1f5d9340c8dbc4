// The reasons for which a file is not served. Only `FileAccess` asks.
import { basename, dirname, join } from "node:path";
import type { FileStat } from "../../engine/files/stat.ts";
import type { AccessRules } from "./access-rules.ts";
import { looksLikeBackup, originalsOf } from "./copies.ts";
import * as names from "./names.ts";
import { controlFileLike, meantName } from "./near-misses.ts";
import type { KindNaming, SiteFile } from "./site-file.ts";

/** Why a file is withheld. */
export interface Reason {
  /** Is followed by ", so it is not served". */
  readonly text: string;
  /** Whether naming the file exactly in `serve.allow` publishes it all the same. */
  readonly canPublish: boolean;
  /** Whether the owner probably does not expect it, so that it deserves a warning. */
  readonly isSurprising: boolean;
}

export function never(text: string, isSurprising = false): Reason {
  return { text, canPublish: false, isSurprising };
}

function unlessNamed(text: string): Reason {
  return { text, canPublish: true, isSurprising: true };
}

/** Every reason against a file. A symlink is judged by both names, so that neither is a disguise. */
export function reasonsAgainst(file: SiteFile, rules: AccessRules, ownCode: string[]): Reason[] {
  const { name, folder, stat, kind } = file, reasons: Reason[] = [];
  if (rules.withheld.has(stat, name, folder.path, folder.real.path)) {
    reasons.push(never("the settings or the config name it as a key, certificate or plugin"));
  }
  for (const path of new Set([join(folder.real.path, name), stat.path])) {
    const judge = (name: string, stat?: FileStat): Reason | undefined =>
      byPlace(join(dirname(path), name), rules, ownCode) ?? byName(name, kind, rules, stat);
    const own = judge(basename(path), stat);
    if (own) reasons.push(own);
    // A file that runs shows no text, whatever it is a copy of.
    if (kind && !kind.mayShowText) continue;
    for (const { name, isCertain } of originalsOf(basename(path))) {
      const reason = judge(name) ??
        (rules.isDisallowed(name) && !rules.isDisallowed(path) ? unlessNamed("") : undefined);
      const text = `it looks like a copy of ${name}`;
      if (reason) reasons.push(isCertain && !reason.canPublish ? never(text) : unlessNamed(text));
    }
  }
  const reason = kind && !kind.mayShowText ? undefined : byContent(file, rules);
  return reason ? [...reasons, reason] : reasons;
}

/** Whether a file holds data that is seldom meant for visitors, though it is sent by its name. */
export function isDatabase({ name, stat }: SiteFile, rules: AccessRules): boolean {
  return [name, stat.path].some((one) => names.isDatabaseName(one) || names.isDumpName(one)) ||
    rules.contentOf(stat) === "database";
}

/** Why a static file may be found only by its full name, and not as an index or by its stem. */
export function whyNotGuessed(file: SiteFile, rules: AccessRules): string | undefined {
  if (isDatabase(file, rules)) return "a database or a dump";
  // A symlink's own name is the owner's choice, as when `index.html` leads to `page.html.2`.
  const { name, stat } = file;
  if (looksLikeBackup(name)) return "a backup";
  if (names.isPrivateByCustom(name)) return "an archive, a key, a log or a file of settings";
  const isOpaque = !names.hasKnownType(name) && rules.contentOf(stat) === "binary";
  return isOpaque ? "binary data of no known type" : undefined;
}

function byPlace(path: string, rules: AccessRules, ownCode: string[]): Reason | undefined {
  const { tree } = rules, name = basename(path);
  if (/^#?config\.json/i.test(name) && [tree.root, tree.top.real.path].includes(dirname(path))) {
    return never("it is the server's config");
  }
  if (ownCode.includes(path) || rules.isConfigCode(path)) {
    return never("it is a router or an auth module");
  }
}

/** `stat` is given for a file's own name, and not for one that it may be a copy of. */
function byName(
  name: string,
  kind: KindNaming | undefined,
  rules: AccessRules,
  stat?: FileStat,
): Reason | undefined {
  const nameKind = rules.kindOf(name);
  if (controlFileLike(name) || !nameKind && isReserved(name) && stat) {
    return never("it is named as a control file");
  }
  if (stat && kind && !kind.mayShowText) return undefined;
  if (nameKind && !stat) return kind && nameKind.mayShowText ? undefined : never("it is source");
  // A plugin's kind gets the source that its own ending names. For `.tsx` and `.md`, that is
  // `page.tsx`, but not `app.mod (2).tsx` or `app.mod.ts.md`, which are copies of a module.
  const stem = nameKind && name.replace(nameKind.ending, "");
  const suspects = stem === undefined ? [name] : [stem, `${stem}.js`, `${stem}.json`];
  const meant = nameKind ? undefined : meantName(name, rules.kindOf);
  const hint = meant && `it would run only if it were named ${meant}`;
  if (suspects.some(names.hasDynamicInfix)) {
    return never(hint ?? "it is a copy of a file that is run", hint !== undefined);
  }
  // `.ts` is also the extension of video segments.
  const isVideo = stat && /\.ts$/i.test(name) && rules.contentOf(stat) === "video segment";
  if (names.isTypeScript(isVideo ? name.slice(0, -3) : suspects[0])) {
    return never(hint ?? "it is TypeScript or JSX source", hint !== undefined);
  }
  if (hint) return unlessNamed(hint);
  if (!nameKind && names.isForeignSource(name)) {
    return unlessNamed("it is the source of a page that this server does not run");
  }
}

/** `serve.` and a word that is no type of file is kept for control files. */
function isReserved(name: string): boolean {
  return /^#?serve\.[^.]*$/i.test(name) && !names.isAssetName(name) && !/\.txt$/i.test(name);
}

function byContent({ name, stat, folder }: SiteFile, rules: AccessRules): Reason | undefined {
  const content = rules.contentOf(stat);
  // A page, a script or an article may quote a sample key.
  const mayQuote = /\.(?:x?html?|md|[cm]?js|map|xml|pdf|wasm)$/i.test(name);
  if (content === "private key" || content === "quoted key" && !mayQuote) {
    return unlessNamed("it holds a private key");
  }
  if (content === "PHP") return unlessNamed("it is PHP source, which this server does not run");
  const isLog = content === "database log" || [name, basename(stat.path)].some((one) => {
    const [, owner] = /^(.+?)(?:-wal|-shm|-journal|\.wal)(?![a-z])/i.exec(one) ?? [];
    if (owner === undefined || names.isAssetName(one)) return false;
    const beside = folder.real.child(owner);
    return names.isDatabaseName(owner) ||
      beside?.isFolder === false && rules.contentOf(beside) === "database";
  });
  return isLog ? unlessNamed("it is the journal of a database that is in use") : undefined;
}

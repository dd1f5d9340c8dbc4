import type { FileStat } from "../../engine/files/stat.ts";
import type { DataLimits } from "../data/json.ts";
import { type AllowList, readAllowList } from "./allow-list.ts";
import { isBackupName, isVideoSegment } from "./names.ts";
import { perVersion } from "./per-version.ts";
import type { KindNaming } from "./site-file.ts";
import type { FileTree } from "./tree.ts";
import { WithheldFiles } from "./withheld.ts";

interface AccessSettings {
  disallow: readonly string[];
  dataLimits: DataLimits;
}

/** What every site's `FileAccess` goes by, and what it remembers of files between epochs. */
export class AccessRules {
  readonly tree: FileTree;
  /** In order of precedence. */
  readonly kinds: readonly KindNaming[];
  /** File endings that get 403. */
  readonly disallow: readonly string[];
  readonly withheld: WithheldFiles = new WithheldFiles();
  readonly allowList: (stat: FileStat) => AllowList;
  readonly isVideo: (stat: FileStat) => boolean = perVersion(isVideoSegment);

  constructor(tree: FileTree, kinds: readonly KindNaming[], settings: AccessSettings) {
    this.tree = tree;
    this.kinds = kinds;
    this.disallow = settings.disallow;
    this.allowList = perVersion(({ path }) => readAllowList(path, settings.dataLimits.maxDataFile));
  }

  kindOf(name: string): KindNaming | undefined {
    // `page.dyn.bak` is a backup of `page.dyn`, not a template that makes a `.bak` file.
    if (isBackupName(name)) return undefined;
    return this.kinds.find((kind) => kind.ending.test(name));
  }
}

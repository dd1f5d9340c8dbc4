import type { FileStat } from "../../engine/files/stat.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { SiteFolder } from "./tree.ts";

/** How the files of one kind are named and found. */
export interface KindNaming {
  /** Matches the end of a name; what it leaves is the stem. */
  readonly ending: RegExp;
  /** Whether such a file also answers every path below its own. */
  readonly takesRest?: boolean;
  /** Whether the kind may show visitors the text of its files, as a plugin's may. */
  readonly mayShowText?: boolean;
  /** The extension of its output. With `.html`, a folder that has it as its index gets a `/`. */
  extension?(name: string): string;
  /** For a kind that a site must turn on. Where it is off, look-ups pass the file by. */
  isOn?(file: SiteFile, config: SiteConfig): boolean;
}

/** A file that may answer requests. Only `FileAccess` makes these. */
export interface SiteFile {
  readonly name: string;
  /** Its path from `http/` on, with symlinks left as they are. */
  readonly path: string;
  readonly stat: FileStat;
  readonly folder: SiteFolder;
  /** Undefined for a static file. */
  readonly kind: KindNaming | undefined;
}

/** What is to answer a request: a file, or the listing of a folder. */
export type Target = FileTarget | { readonly listing: SiteFolder; readonly file?: undefined };

export interface FileTarget {
  readonly file: SiteFile;
  readonly listing?: undefined;
  /** Whether the file stands for its folder, and whether that is for all paths below it too. */
  readonly isIndex?: boolean;
  readonly coversSubpaths?: boolean;
}

/** Something that a site's owner may want to know about a file, such as why it is not served. */
export interface Notice {
  readonly path: string;
  readonly text: string;
  /** False for what the manual leads one to expect, such as a dot-file that is withheld. */
  readonly isSurprising: boolean;
}

export type OnNotice = (notice: Notice) => void;

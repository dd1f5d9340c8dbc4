import type { FileStat } from "../../engine/files/stat.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { Place } from "./tree.ts";

/** How the files of one kind are named and found. */
export interface Naming {
  /** Matches the end of a name; what it leaves is the stem. */
  readonly ending: RegExp;
  /** Whether such a file also answers every path below its own. */
  readonly takesRest?: boolean;
  /** The extension of what the file gives, where its name says so. */
  extension?(name: string): string;
  /** For a kind that a site must turn on. Where it is off, look-ups pass the file by. */
  isOn?(file: SiteFile, config: SiteConfig): boolean;
}

/** A file that may answer requests. */
export interface SiteFile {
  readonly name: string;
  /** Its path from `http/` on, with symlinks left as they are. */
  readonly path: string;
  readonly stat: FileStat;
  readonly place: Place;
  /** Undefined for a static file. */
  readonly kind: Naming | undefined;
}

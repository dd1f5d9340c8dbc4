import type { ModuleGraph } from "../code/graph.ts";
import type { Imports } from "../code/imports.ts";
import type { SiteOptions } from "../core/options.ts";
import type { FileHandler } from "../core/pipeline.ts";
import type { AccessRules } from "../files/access-rules.ts";
import type { FileAccess } from "../files/access.ts";
import type { KindNaming, SiteFile } from "../files/site-file.ts";

/**
 * A kind of file. There is one object for each server, which holds all that the kind keeps. Its
 * files are never sent as they are, and nor are backups of them.
 */
export interface Kind extends KindNaming {
  /** What `routes` calls it. */
  readonly name: string;
  /** Writes the response to a request of any method. Its type is HTML unless it sets another. */
  answer: FileHandler;
  /**
   * For `dynserve check`: throws the fault that a request for the file would meet, and logs what is
   * merely odd. It runs no site code, writes nothing and calls no other server.
   */
  check?(file: SiteFile, access: FileAccess): void | Promise<void>;
  /** Called when the server stops. */
  close?(): void | Promise<void>;
}

/** What a kind may use. */
export interface KindServices {
  readonly options: SiteOptions;
  readonly rules: AccessRules;
  readonly graph: ModuleGraph;
  readonly imports: Imports;
  /** Hands the request on to another file, of whatever kind. It is guarded and checked anew. */
  readonly serveFile: FileHandler;
}

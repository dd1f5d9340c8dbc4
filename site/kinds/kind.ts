import type { ModuleGraph } from "../code/graph.ts";
import type { Imports } from "../code/imports.ts";
import type { SiteOptions } from "../core/options.ts";
import type { Visit } from "../core/request.ts";
import type { Gate } from "../files/access.ts";
import type { Naming, SiteFile } from "../files/site-file.ts";
import type { Place, Tree } from "../files/tree.ts";

/** Answers a visit with a file. What it throws or rejects with becomes an error page. */
export type Answer = (visit: Visit, file: SiteFile) => void | Promise<void>;

/** A kind of file. There is one object for each server, which holds all that the kind keeps. */
export interface Kind extends Naming {
  /** What `routes` calls it. Without one, a file's ending is shown. */
  readonly name: string;
  answer: Answer;
  /**
   * Throws the fault that a request for the file would meet, and logs what is merely odd.
   * It runs no site code, writes nothing and calls no other server. `home` is the site's folder.
   */
  check?(file: SiteFile, home: Place): void | Promise<void>;
  /** Called when the server stops. */
  close?(): void | Promise<void>;
}

/** What a kind may use. */
export interface Services {
  readonly options: SiteOptions;
  readonly tree: Tree;
  readonly gate: Gate;
  readonly graph: ModuleGraph;
  readonly imports: Imports;
  /** Hands the visit on to another file, of whatever kind. */
  readonly run: Answer;
}

import { isAbsolute } from "node:path";
import { ModuleGraph } from "./code/graph.ts";
import { createImports, type Imports } from "./code/imports.ts";
import type { SiteOptions } from "./core/options.ts";
import type { FileHandler } from "./core/pipeline.ts";
import { AccessRules } from "./files/access-rules.ts";
import type { ChangeTracker } from "./files/changes.ts";
import { FileTree } from "./files/tree.ts";
import type { Kind, KindServices } from "./kinds/kind.ts";
import { PluginKind } from "./kinds/plugin.ts";
import { KINDS } from "./kinds/registry.ts";
import type { LoadedPlugin } from "./plugins/load.ts";

/** What all sites of one root share: its files, its loaded code and its kinds of file. */
export class SiteServices implements KindServices, AsyncDisposable {
  readonly options: SiteOptions;
  readonly changes: ChangeTracker;
  readonly rules: AccessRules;
  readonly graph: ModuleGraph;
  readonly imports: Imports;
  readonly serveFile: FileHandler;
  readonly #kinds: Kind[] = [];

  constructor(
    options: SiteOptions,
    changes: ChangeTracker,
    plugins: readonly LoadedPlugin[],
    serveFile: FileHandler,
  ) {
    this.options = options;
    this.changes = changes;
    this.serveFile = serveFile;
    this.rules = new AccessRules(new FileTree(options.root, changes), this.#kinds, options);
    this.graph = new ModuleGraph(changes);
    this.imports = createImports(options);
    this.#kinds.push(...KINDS.map((create) => create(this)));
    for (const { source, plugin: { kinds = [] } } of plugins) {
      if (isAbsolute(source)) this.rules.withheld.add(source);
      for (const kind of kinds) this.#kinds.push(new PluginKind(kind, source, this));
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#kinds.map((kind) => kind.close?.()));
    this.graph.close();
  }
}

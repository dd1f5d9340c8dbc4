import type { FileStat } from "../../engine/files/stat.ts";
import { quote } from "../../engine/util/text.ts";
import { type WebAnswer, type WebHandler, webStyle } from "../code/web-style.ts";
import type { SiteRequest } from "../core/request.ts";
import { readText } from "../data/text.ts";
import { FileFault } from "../errors/fault.ts";
import { describeFault } from "../errors/locate.ts";
import { isBackupName } from "../files/names.ts";
import type { SiteFile } from "../files/site-file.ts";
import { runFor } from "../runtime/async-context.ts";
import type { Kind, KindServices } from "./kind.ts";

/** A kind of file that a plugin answers for. */
export interface FileKind {
  /** What `routes` calls it. */
  readonly name: string;
  /** How its files' names end, such as `.md`, in any letter case. */
  readonly endings: readonly string[];
  /** Whether its files give HTML pages, so that a folder with one as its index gets its `/`. */
  readonly isPage?: boolean;
  /** Runs once for each version of a file, and in `check`. What it throws is the file's fault. */
  compile(file: KindFile): FileHandlers | Promise<FileHandlers>;
}

/** One version of a file of a plugin's kind. */
export interface KindFile {
  /** Its real, absolute path. */
  readonly path: string;
  /** Reads it as UTF-8 or UTF-16, up to `maxDataFile`. */
  text(): string;
}

/** What answers for a file, by method. `HEAD`, `OPTIONS` and 405 come free, as for a module. */
export type FileHandlers = {
  [Method in "GET" | "HEAD" | "POST" | "PUT" | "PATCH" | "DELETE" | "QUERY" | "OPTIONS"]?:
    WebHandler;
};

/** A plugin's kind of file, in the shape that the server's own kinds have. */
export class PluginKind implements Kind {
  readonly name: string;
  readonly ending: RegExp;
  readonly mayShowText = true;
  readonly #kind: FileKind;
  readonly #maxBytes: number;
  readonly #compiled = new WeakMap<FileStat, Promise<WebAnswer>>();

  /** Throws a `FileFault` for an ending that another kind, or a backup, already has. */
  constructor(kind: FileKind, source: string, { rules, options }: KindServices) {
    for (const ending of kind.endings) {
      const sample = `file${ending}`, other = rules.kindOf(sample) as Kind | undefined;
      if (!other && !isBackupName(sample)) continue;
      const owner = other ? `the kind ${quote(other.name)}` : "backups and editor leftovers";
      throw new FileFault(source, `the ending ${quote(ending)} belongs to ${owner}`);
    }
    this.name = kind.name;
    this.ending = new RegExp(`(?:${kind.endings.map(RegExp.escape).join("|")})$`, "i");
    this.#kind = kind;
    this.#maxBytes = options.dataLimits.maxDataFile;
  }

  extension(): string {
    return this.#kind.isPage ? ".html" : "";
  }

  readonly answer = async (request: SiteRequest, file: SiteFile): Promise<void> => {
    const answer = await this.#answerFor(file.stat);
    await runFor(request.reply, () => answer(request));
  };

  async check(file: SiteFile): Promise<void> {
    await this.#answerFor(file.stat);
  }

  #answerFor(stat: FileStat): Promise<WebAnswer> {
    return this.#compiled.getOrInsertComputed(
      stat,
      () =>
        this.#compile(stat.path).catch((error) => {
          // The cause may lie outside the file, so the next request tries again.
          this.#compiled.delete(stat);
          throw error instanceof FileFault ? error : new FileFault(stat.path, describeFault(error));
        }),
    );
  }

  async #compile(path: string): Promise<WebAnswer> {
    const handlers = await this.#kind.compile({ path, text: () => readText(path, this.#maxBytes) });
    const answer = webStyle({ ...handlers, default: undefined });
    if (answer) return answer;
    throw new FileFault(path, `the kind ${quote(this.name)} gave no method such as GET for it`);
  }
}

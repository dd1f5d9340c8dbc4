import type { FileStat } from "../../engine/files/stat.ts";
import { quote } from "../../engine/util/text.ts";
import { type WebAnswer, webStyle } from "../code/web-style.ts";
import type { Visit } from "../core/request.ts";
import { readText } from "../data/text.ts";
import { FileFault } from "../errors/fault.ts";
import { describeFault } from "../errors/locate.ts";
import { spellings } from "../files/secrets.ts";
import type { SiteFile } from "../files/site-file.ts";
import type { Kind, Services } from "../kinds/kind.ts";
import { runFor } from "../runtime/async-context.ts";
import type { FileKind } from "./plugin.ts";

/** A plugin's kind of file, in the shape that the server's own kinds have. */
export class PluginKind implements Kind {
  readonly name: string;
  readonly ending: RegExp;
  readonly #kind: FileKind;
  readonly #maxBytes: number;
  readonly #compiled = new WeakMap<FileStat, Promise<WebAnswer>>();

  /** Throws a `FileFault` for an ending that no file would ever be given to it by. */
  constructor(kind: FileKind, source: string, { gate, options }: Services) {
    for (const ending of kind.endings) {
      const sample = `file${ending}`, other = gate.kindOf(sample) as Kind | undefined;
      if (!other && spellings(sample).length === 1) continue;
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

  readonly answer = async (visit: Visit, file: SiteFile): Promise<void> => {
    const answer = await this.#answerFor(file.stat);
    await runFor(visit.reply, () => answer(visit));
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

import { basename } from "node:path";
import { Gate } from "../files/access.ts";
import { isSourceName, spellings } from "../files/secrets.ts";
import type { SiteFile } from "../files/site-file.ts";
import type { Place } from "../files/tree.ts";
import { PluginKind } from "./kinds.ts";

/** A gate that extends what is never sent to the kinds that plugins add. */
export class PluginGate extends Gate {
  override named(home: Place, place: Place, name: string): SiteFile | undefined {
    const file = super.named(home, place, name);
    if (!file || file.kind && !(file.kind instanceof PluginKind)) return file;
    const names = [name, basename(file.stat.path)];
    const isSecret = names.some((one) => this.#isLeftover(one) || file.kind && this.#isSource(one));
    return isSecret ? undefined : file;
  }

  #isLeftover(name: string): boolean {
    return spellings(name).slice(1).some((original) => this.kindOf(original) instanceof PluginKind);
  }

  /** A kind may show what it reads, so the only source that it gets is what its endings name. */
  #isSource(name: string): boolean {
    if (!isSourceName(name)) return false;
    const kind = this.kindOf(name);
    if (!(kind instanceof PluginKind)) return true;
    // `page.tsx` is its own, but `app.mod (2).tsx` and `app.mod.ts.md` are copies of a module.
    const stem = name.replace(kind.ending, "");
    return [stem, `${stem}.js`, `${stem}.json`].some(isSourceName);
  }
}

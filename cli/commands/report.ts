import { sep } from "node:path";
import { messageOf, oneLine } from "../../engine/util/text.ts";
import { openStore } from "../../hosting/store/open.ts";
import type { SiteOptions } from "../../site/core/options.ts";
import type { Logger } from "../../site/errors/logger.ts";
import type { Notice } from "../../site/files/site-file.ts";
import { siteSettings } from "../settings.ts";
import type { Settings } from "../table.ts";

const CONTROL_FILE = /[/\\]serve\.(?:allow|autoindex)$/;
const MAX_PATHS_SHOWN = 5;

/** Gathers faults and warnings, each once however many sites share its file. */
export class Report {
  readonly faults = new Set<string>();
  readonly warnings = new Set<string>();
  /** The paths of files that are withheld as the manual says, by the reason. */
  readonly #notes = new Map<string, Set<string>>();
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  readonly fault = (error: unknown): void => void this.faults.add(this.#shown(messageOf(error)));
  readonly warn = (...parts: unknown[]): void =>
    void this.warnings.add(this.#shown(parts.join(" ")));

  readonly notice = ({ path, text, isSurprising }: Notice): void => {
    if (isSurprising) this.warn(`${path}: ${text}`);
    // A control file is not served either, but there is no need to say so.
    else if (!CONTROL_FILE.test(path)) this.#notes.getOrInsert(text, new Set()).add(path);
  };

  /** Takes what the server would log. */
  readonly log: Logger = { debug() {}, info() {}, log() {}, warn: this.warn, error: this.fault };

  siteOptions(settings: Settings): SiteOptions {
    // It opens on first use, and no check uses it.
    const backend = openStore(settings, this.log);
    return { ...siteSettings(settings), log: this.log, backend, tlsPort: () => undefined };
  }

  /** One line for each reason, with the first files that it holds for. */
  notes(): string[] {
    return [...this.#notes].map(([text, paths]) => {
      const shown = [...paths].slice(0, MAX_PATHS_SHOWN).map((path) => this.#shown(path));
      const more = paths.size > shown.length ? ` and ${paths.size - shown.length} more` : "";
      return `note     ${shown.join(", ")}${more}: ${this.#shown(text)}`;
    });
  }

  lines(): string[] {
    return [
      ...[...this.warnings].map((text) => `warning  ${text}`),
      ...[...this.faults].map((text) => `fault    ${text}`),
    ];
  }

  /** Paths are shown from the root. */
  #shown(text: string): string {
    const prefix = this.#root + sep;
    return oneLine(text.startsWith(prefix) ? text.slice(prefix.length) : text);
  }
}

export function counted(count: number, noun: string): string {
  return `${count || "no"} ${noun}${count === 1 ? "" : "s"}`;
}

import { sep } from "node:path";
import { messageOf, oneLine } from "../../engine/util/text.ts";
import { openStore } from "../../hosting/store/open.ts";
import type { SiteOptions } from "../../site/core/options.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { siteSettings } from "../settings.ts";
import type { Settings } from "../table.ts";

/** Gathers faults and warnings, each once however many sites share its file. */
export class Report {
  readonly faults = new Set<string>();
  readonly warnings = new Set<string>();
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  readonly fault = (error: unknown): void => void this.faults.add(this.#shown(messageOf(error)));
  readonly warn = (...parts: unknown[]): void =>
    void this.warnings.add(this.#shown(parts.join(" ")));

  /** Takes what the server would log. */
  readonly log: Logger = { debug() {}, info() {}, log() {}, warn: this.warn, error: this.fault };

  siteOptions(settings: Settings): SiteOptions {
    // It opens on first use, and no check uses it.
    const backend = openStore(settings, this.log);
    return { ...siteSettings(settings), log: this.log, backend, tlsPort: () => undefined };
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

import assert from "node:assert/strict";
import { until } from "../../tests/support/wait.ts";
import { bodyOf, type Client } from "./client.ts";
import { digest, same } from "./content.ts";
import type { Server } from "./server.ts";

/** Versions differ in length too, so that a stale length shows. */
const textOf = (version: number): string =>
  `${version} ${digest(String(version)).repeat(1 + version % 7)}`;

/** A file that is saved again and again while it is being asked for. */
export class Edited {
  saved = 0;
  /** How many versions were served, each of which the server had to load. */
  loads = 0;
  #seen = -1;

  constructor(readonly name: string, readonly source: (text: string) => string) {}

  get content(): string {
    return this.source(textOf(this.saved));
  }

  save(server: Server): void {
    this.saved++;
    server.save(this.name, this.content);
  }

  /** Checks that the answer is one whole version, and no older than any served before. */
  async check(client: Client): Promise<number> {
    const oldest = this.#seen, body = bodyOf(await client.ask(`/${this.name}`));
    const version = parseInt(body.toString());
    same(body, textOf(version));
    assert(version >= oldest, `${this.name} went back from version ${oldest} to ${version}`);
    if (version > this.#seen) this.loads++;
    this.#seen = Math.max(version, this.#seen);
    return version;
  }

  /** Waits for the last save to be served. */
  async live(client: Client): Promise<void> {
    await until(async () => await this.check(client) === this.saved, `the last ${this.name}`);
  }
}

export function editedFiles(): Record<"file" | "template" | "module", Edited> {
  return {
    file: new Edited("edited.txt", (text) => text),
    template: new Edited("edited.dyn.html", (text) => `\${"${text}"}`),
    module: new Edited("edited.mod.ts", (text) =>
      `const timer = setInterval(() => {}, 1000);
      export const dispose = () => clearInterval(timer);
      export const GET = () => new Response("${text}");`),
  };
}

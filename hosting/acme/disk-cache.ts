import { createHash } from "node:crypto";
import { join } from "node:path";
import { dataFolder, storeFile } from "../data-folder.ts";
import { decodeIssued, encodeIssued, type IssuedCertificate } from "./format.ts";

/** Certificates on this machine's disk, for a start while a remote store is down. */
export class DiskCache {
  readonly #root: string;
  readonly #directory: string;

  constructor(root: string, directory: string) {
    this.#root = root;
    this.#directory = directory;
  }

  /** The host is shortened and a hash added, as a full host name can be too long for a file. */
  #name(host: string): string {
    const hash = createHash("sha256").update(`${this.#directory} ${host}`).digest("hex");
    return `acme-${host.slice(0, 64)}-${hash.slice(0, 16)}.json`;
  }

  async read(host: string): Promise<IssuedCertificate | undefined> {
    const path = join(dataFolder(this.#root), this.#name(host));
    return decodeIssued(host, await Deno.readTextFile(path).catch(() => undefined));
  }

  async write(host: string, issued: IssuedCertificate): Promise<void> {
    // Reading first also refuses to replace a newer format.
    if ((await this.read(host))?.receivedAt === issued.receivedAt) return;
    await storeFile(this.#root, this.#name(host), encodeIssued(issued) + "\n");
  }
}

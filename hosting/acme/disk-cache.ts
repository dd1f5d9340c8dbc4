import { createHash } from "node:crypto";
import { join } from "node:path";
import { dataFolder, storeFile } from "../data-folder.ts";
import {
  decodeIssued,
  decodeOrder,
  encodeIssued,
  encodeOrder,
  type IssuedCertificate,
  type OpenOrder,
} from "./format.ts";

const ORDER_ENDING = "order.json";

/** Certificates and open orders on this machine's disk, in case a remote store is down or emptied. */
export class DiskCache {
  readonly #root: string;
  readonly #directory: string;

  constructor(root: string, directory: string) {
    this.#root = root;
    this.#directory = directory;
  }

  /** The host is shortened and a hash added, as a full host name can be too long for a file. */
  #name(host: string, ending = "json"): string {
    const hash = createHash("sha256").update(`${this.#directory} ${host}`).digest("hex");
    return `acme-${host.slice(0, 64)}-${hash.slice(0, 16)}.${ending}`;
  }

  #text(name: string): Promise<string | undefined> {
    return Deno.readTextFile(join(dataFolder(this.#root), name)).catch(() => undefined);
  }

  async read(host: string): Promise<IssuedCertificate | undefined> {
    return decodeIssued(host, await this.#text(this.#name(host)));
  }

  async write(host: string, issued: IssuedCertificate): Promise<void> {
    // Reading first also refuses to replace a newer format.
    if ((await this.read(host))?.receivedAt === issued.receivedAt) return;
    await storeFile(this.#root, this.#name(host), encodeIssued(issued) + "\n");
  }

  async readOrder(host: string): Promise<OpenOrder | undefined> {
    return decodeOrder(await this.#text(this.#name(host, ORDER_ENDING)));
  }

  writeOrder(host: string, order: OpenOrder): Promise<void> {
    return storeFile(this.#root, this.#name(host, ORDER_ENDING), encodeOrder(order) + "\n");
  }

  removeOrder(host: string): Promise<void> {
    return Deno.remove(join(dataFolder(this.#root), this.#name(host, ORDER_ENDING)));
  }
}

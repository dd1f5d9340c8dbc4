import type { Logger } from "../../site/options.ts";
import { dataFolder } from "../data-folder.ts";
import { EmbeddedStore } from "./embedded.ts";
import type { OpenStore } from "./store.ts";

/** The settings that choose a store. */
export interface StoreSettings {
  root: string;
  workers?: number | "auto";
}

/** The server's store. It connects, or makes its file, on first use. */
export function openStore({ root, workers = 1 }: StoreSettings, log: Logger): OpenStore {
  return new EmbeddedStore(dataFolder(root), log, workers !== 1);
}

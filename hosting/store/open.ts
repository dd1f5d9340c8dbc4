import type { Logger } from "../../site/errors/logger.ts";
import { dataFolder } from "../data-folder.ts";
import { EmbeddedStore } from "./embedded.ts";
import { RedisStore } from "./redis.ts";
import type { OpenStore } from "./store.ts";

/** The settings that choose a store. */
export interface StoreSettings {
  root: string;
  /** A Redis URL. */
  store?: string;
  workers?: number | "auto";
}

/** The server's store. It connects, or makes its file, on first use. */
export function openStore({ root, store, workers = 1 }: StoreSettings, log: Logger): OpenStore {
  if (store) return new RedisStore(store, log);
  return new EmbeddedStore(dataFolder(root), log, workers !== 1);
}

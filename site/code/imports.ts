import type { OpenAI } from "openai";
import type { SiteOptions } from "../core/options.ts";
import { OpenAiSdk } from "./openai.ts";

/** The `imports` that site code gets. */
export interface Imports {
  /** The server's logger. */
  readonly logsole: Pick<Console, "debug" | "info" | "log" | "warn" | "error">;
  /** The client class of the `openai` package. */
  readonly OpenAI: typeof import("openai")["OpenAI"];
  /** A client for `openai_key` and `openai_url`. Without a key, reading this throws. */
  readonly openAI: InstanceType<Imports["OpenAI"]>;
}

export function createImports({ log, openai: { key, url } }: SiteOptions): Imports {
  const sdk = new OpenAiSdk();
  let client: OpenAI | undefined;
  const imports: Imports = {
    logsole: log,
    get OpenAI(): typeof OpenAI {
      return sdk.OpenAI;
    },
    get openAI(): OpenAI {
      if (!key) throw new Error("imports.openAI needs the setting openai_key");
      return client ??= sdk.client({ apiKey: key, baseURL: url });
    },
  };
  // So that printing or serialising `imports` neither loads the package nor reaches the key.
  const hidden = { enumerable: false };
  return Object.defineProperties(imports, { OpenAI: hidden, openAI: hidden });
}

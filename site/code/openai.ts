import type { ClientOptions, OpenAI } from "openai";
import { requirePackage } from "../packages/features.ts";
import { isGranted } from "../processes/permissions.ts";
import { showVariables } from "../runtime/variables.ts";

/** The `openai` package, as one server uses it. Nothing is loaded until it is asked for. */
export class OpenAiSdk {
  #class: typeof OpenAI | undefined;

  /** The client class. It sees only those process variables that the server may read. */
  get OpenAI(): typeof OpenAI {
    return this.#class ??= class OpenAI extends load() {
      constructor(options?: ClientOptions) {
        using _narrowed = showVariables(permitted);
        super(options);
        // These hold the key, and a client may end up in a log line.
        for (const name of ["apiKey", "_options"]) {
          Object.defineProperty(this, name, { enumerable: false });
        }
      }
    };
  }

  /** A client that follows its options alone: no variable can redirect it or add to its headers. */
  client(options: ClientOptions): OpenAI {
    const { OpenAI } = this;
    using _narrowed = showVariables(() => false);
    return new OpenAI(options);
  }
}

/** By `require`, since site code takes `imports.OpenAI` without an `await`. */
function load(): typeof OpenAI {
  return requirePackage<typeof import("openai")>("openai").OpenAI;
}

function permitted(variable: string): boolean {
  return isGranted({ name: "env", variable });
}

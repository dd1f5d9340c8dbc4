import { HttpError } from "../../../engine/core/errors.ts";
import { readJson } from "../../data/json.ts";
import { perVersion } from "../../files/per-version.ts";
import type { Kind, KindServices } from "../kind.ts";
import { admit } from "./admission.ts";
import { readTerminalConfig } from "./config.ts";
import type { Terminals } from "./terminals.ts";

/** `*.term.json`: a terminal in the browser. */
export function terminalKind({ options }: KindServices): Kind {
  const load = perVersion(({ path }) =>
    readTerminalConfig(readJson(path, options.dataLimits), options)
  );
  let terminals: Promise<Terminals> | undefined;

  return {
    name: "terminal",
    ending: /\.term\.json$/i,
    check: (file) => void load(file.stat),
    async answer(request, file): Promise<void> {
      const user = admit(request, file, options.log), config = load(file.stat);
      terminals ??= import("./terminals.ts").then(({ Terminals }) => new Terminals(options));
      const loaded = await terminals.catch((cause) => {
        throw new HttpError(500, "Cannot load what a terminal needs", { cause });
      });
      await loaded.answer(request, file, user, config);
    },
    close: () => terminals?.then((loaded) => loaded.close(), () => {}),
  };
}

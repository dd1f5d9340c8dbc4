import { provideData, streamsBody } from "../code/client-data.ts";
import { compileScript, type Script, SYNTAX, syntaxFault } from "../code/script.ts";
import { readText } from "../data/text.ts";
import { perVersion } from "../files/per-version.ts";
import { runFor } from "../runtime/async-context.ts";
import type { Kind, KindServices } from "./kind.ts";

/** `*.async.js`: the body of an async function. */
export function scriptKind({ graph, imports }: KindServices): Kind {
  const compile = perVersion(async ({ path }): Promise<{ script: Script; streams: boolean }> => {
    const { parse } = await import("acorn");
    const source = readText(path);
    try {
      // The runtime's own syntax errors name no line.
      parse(source, SYNTAX);
      const script = compileScript(source, graph.scriptUrl(path), imports);
      return { script, streams: streamsBody(source) };
    } catch (error) {
      throw syntaxFault(error, path);
    }
  });

  return {
    name: "script",
    ending: /\.async\.js$/i,
    check: async (file) => void await compile(file.stat),
    async answer(request, file): Promise<void> {
      const { script, streams } = await compile(file.stat);
      await provideData(request, streams);
      await runFor(request.reply, () => script(request, file));
    },
  };
}

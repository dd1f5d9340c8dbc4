import { provideData, streamsBody } from "../code/client-data.ts";
import { compileScript, type Script, SYNTAX, syntaxFault } from "../code/script.ts";
import { readText } from "../data/text.ts";
import { runFor } from "../code/cause.ts";
import { perVersion } from "../tree/per-version.ts";
import type { Kind, Services } from "./kind.ts";

/** `*.async.js`: the body of an async function. */
export function scriptKind({ graph, imports }: Services): Kind {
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
    check: async (file) => void await compile(file.facts),
    async answer(visit, file): Promise<void> {
      const { script, streams } = await compile(file.facts);
      await provideData(visit, streams);
      await runFor(visit.reply, () => script(visit, file));
    },
  };
}

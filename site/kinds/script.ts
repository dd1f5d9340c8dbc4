import { BodyProvider } from "../code/client-data.ts";
import type { Script } from "../code/script.ts";
import { readText } from "../data/text.ts";
import { perVersion } from "../files/per-version.ts";
import { runFor } from "../runtime/async-context.ts";
import type { Kind, KindServices } from "./kind.ts";

/** `*.async.js`: the body of an async function. */
export function scriptKind({ graph, imports }: KindServices): Kind {
  const compile = perVersion(async ({ path }): Promise<{ script: Script; body: BodyProvider }> => {
    const source = readText(path);
    // Imported only now, as it loads the parser, and after the read, as for a template.
    const { compileScript, syntaxFault } = await import("../code/script.ts");
    try {
      const script = compileScript(source, graph.scriptUrl(path), imports);
      return { script, body: new BodyProvider({ path, script: source }, graph) };
    } catch (error) {
      throw syntaxFault(error, path);
    }
  });

  return {
    name: "script",
    ending: /\.async\.js$/i,
    check: async (file) => void await compile(file.stat),
    async answer(request, file): Promise<void> {
      const { script, body } = await compile(file.stat);
      await body.provide(request);
      await runFor(request.reply, () => script(request, file));
    },
  };
}

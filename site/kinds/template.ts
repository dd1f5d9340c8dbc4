import { getField } from "../../engine/fields.ts";
import { contentType } from "../../engine/files/types.ts";
import { provideData, streamsBody } from "../code/client-data.ts";
import { compileScript, type Script } from "../code/script.ts";
import { readText } from "../data/text.ts";
import { runFor } from "../faults.ts";
import { escaped, joined } from "../../engine/markup.ts";
import { perVersion } from "../tree/per-version.ts";
import type { Kind, Services } from "./kind.ts";

const ENDING = /\.dyn(\.[a-z\d]+)?$/i;
const MARKUP = /^[^;]*(?:html|xml)\b/i;

/** `*.dyn.<ext>`: the body of a template literal. */
export function templateKind({ graph, imports }: Services): Kind {
  const compile = perVersion(async ({ path }): Promise<{ script: Script; streams: boolean }> => {
    const { translate } = await import("../template/translate.ts");
    const source = readText(path);
    const script = compileScript(translate(source, path), graph.scriptUrl(path), imports);
    return { script, streams: streamsBody(source) };
  });
  const extension = (name: string): string => ENDING.exec(name)?.[1] ?? ".html";

  return {
    name: "template",
    ending: ENDING,
    extension,
    check: async (file) => void await compile(file.facts),
    async answer(visit, file): Promise<void> {
      const { script, streams } = await compile(file.facts), { reply } = visit;
      await provideData(visit, streams);
      const type = reply.defaultType = contentType(
        extension(ENDING.test(file.name) ? file.name : file.facts.path),
      );
      const inMarkup = visit.site.config.escape ? escaped : joined;
      // Asked for each value, since the template itself may turn its type into HTML.
      const inText = (value: unknown): string =>
        MARKUP.test(getField(reply.fields, "content-type") ?? "") ? inMarkup(value) : String(value);
      const show = MARKUP.test(type) ? inMarkup : inText;
      const { hops } = visit;
      const text = await runFor(reply, () => script(visit, file, show));
      // A template that is a router may have handed the request on.
      if (visit.hops === hops) visit.socket.close(text as string);
    },
  };
}

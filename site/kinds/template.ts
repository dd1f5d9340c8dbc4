import { getField } from "../../engine/fields.ts";
import type { FileFacts } from "../../engine/files/facts.ts";
import { contentType } from "../../engine/files/types.ts";
import { provideData, streamsBody } from "../code/client-data.ts";
import { compileScript, type Script } from "../code/script.ts";
import { readText } from "../data/text.ts";
import { runFor } from "../code/cause.ts";
import { escaped, joined } from "../../engine/markup.ts";
import { perVersion } from "../tree/per-version.ts";
import type { SiteFile } from "../lookup/site-file.ts";
import type { Visit } from "../visit.ts";
import type { Kind, Services } from "./kind.ts";

const ENDING = /\.dyn(\.[a-z\d]+)?$/i;
const MARKUP = /^[^;]*(?:html|xml)\b/i;

interface Template {
  script: Script;
  streams: boolean;
}

/** `*.dyn.<ext>`: the body of a template literal. */
export function templateKind({ graph, imports }: Services): Kind {
  const ready = new WeakMap<FileFacts, Template>();
  const compile = perVersion(async (facts): Promise<Template> => {
    const { translate } = await import("../template/translate.ts");
    const { path } = facts, source = readText(path);
    const script = compileScript(translate(source, path), graph.scriptUrl(path), imports);
    return ready.getOrInsert(facts, { script, streams: streamsBody(source) });
  });
  const types = new WeakMap<SiteFile, OutputType>();

  function render(visit: Visit, file: SiteFile, { script }: Template): void | Promise<void> {
    const { reply, hops } = visit, { type, isMarkup } = types.getOrInsertComputed(file, outputType);
    reply.defaultType = type;
    const inMarkup = visit.site.config.escape ? escaped : joined;
    // Asked for each value, since the template itself may turn its type into HTML.
    const inText = (value: unknown): string =>
      MARKUP.test(getField(reply.fields, "content-type") ?? "") ? inMarkup(value) : String(value);
    const send = (text: unknown): void => {
      // A template that is a router may have handed the request on.
      if (visit.hops === hops) visit.socket.close(text as string);
    };
    const text = runFor(reply, () => script(visit, file, isMarkup ? inMarkup : inText));
    return text instanceof Promise ? text.then(send) : send(text);
  }

  function answer(visit: Visit, file: SiteFile): void | Promise<void> {
    const template = ready.get(file.facts);
    if (!template) return compile(file.facts).then(() => answer(visit, file));
    const data = provideData(visit, template.streams);
    return data ? data.then(() => render(visit, file, template)) : render(visit, file, template);
  }

  return {
    name: "template",
    ending: ENDING,
    extension,
    check: async (file) => void await compile(file.facts),
    answer,
  };
}

interface OutputType {
  type: string;
  isMarkup: boolean;
}

function extension(name: string): string {
  return ENDING.exec(name)?.[1] ?? ".html";
}

/** A symlink that is not named as a template has the type of the one that it leads to. */
function outputType({ name, facts }: SiteFile): OutputType {
  const type = contentType(extension(ENDING.test(name) ? name : facts.path));
  return { type, isMarkup: MARKUP.test(type) };
}
